"""A folder laid out like /sys and /dev, after the kernel's Documentation/ABI/testing/sysfs-bus-iio."""

from edge_har.runtime.sources.iio_device import DEVICES

MPU6050 = {
    "name": "mpu6050",
    "sampling_frequency": "20",
    "sampling_frequency_available": "10 20 50 100 200 500",
    "in_accel_scale": "0.000598",
    "in_anglvel_scale": "0.001064724",
    "in_accel_mount_matrix": "0, 1, 0; -1, 0, 0; 0, 0, 1",
    "in_anglvel_mount_matrix": "0, 1, 0; -1, 0, 0; 0, 0, 1",
    "in_temp_raw": "-2000",
    **{f"in_accel_{axis}_raw": raw for axis, raw in zip("xyz", (1000, -2000, 16000), strict=True)},
    **{f"in_anglvel_{axis}_raw": raw for axis, raw in zip("xyz", (10, 20, -30), strict=True)},
}


def add_device(root, number, attributes, *, prefix="iio:device"):
    """Its entry under sys/bus is a link, as the kernel's is. Returns that link, which appears last."""
    folder = root / "sys/devices" / f"{prefix}{number}"
    for name, value in attributes.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{value}\n")
    link = root / DEVICES / folder.name
    link.parent.mkdir(parents=True, exist_ok=True)
    link.symlink_to(folder)
    return link


def buffer_attributes(types):
    """What a device with a buffer has besides. `types` maps each scan element, in index order, to its type."""
    attributes = {
        "buffer/enable": 0,
        "buffer/length": 2,
        "current_timestamp_clock": "realtime",
        "trigger/current_trigger": "",
    }
    for index, (name, kind) in enumerate(types.items()):
        attributes |= {
            f"scan_elements/{name}_{key}": value for key, value in (("en", 0), ("index", index), ("type", kind))
        }
    return attributes


def st_device(name, kind, scale, raws):
    return {
        "name": name,
        "sampling_frequency": "12.500000",
        "sampling_frequency_available": "12.500000 26.000000 52.000000 104.000000 208.000000 416.000000",
        **{f"in_{kind}_{axis}_raw": raw for axis, raw in zip("xyz", raws, strict=True)},
        **{f"in_{kind}_{axis}_scale": scale for axis in "xyz"},
    }
