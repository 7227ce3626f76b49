import dataclasses

import pytest

from edge_har.bench.device import describe_device, device_warnings, worst_of
from edge_har.bench.results import Device

CORE = "processor\t: {}\nFeatures\t: fp asimd evtstrm crc32 cpuid\nCPU implementer\t: 0x41\nCPU part\t: 0xd08\n\n"
PI4 = {
    "proc/cpuinfo": "".join(map(CORE.format, range(4))) + "Model\t\t: Raspberry Pi 4 Model B Rev 1.4\n",
    "proc/device-tree/model": "Raspberry Pi 4 Model B Rev 1.4\0",
    "proc/meminfo": "MemTotal:        3885056 kB\n",
    "proc/loadavg": "0.08 0.10 0.09 1/200 999\n",
    "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor": "performance\n",
    "sys/devices/system/cpu/cpu0/cpufreq/scaling_cur_freq": "1500000\n",
    "sys/devices/system/cpu/cpu0/cpufreq/cpuinfo_max_freq": "1800000\n",
    "sys/class/thermal/thermal_zone0/type": "cpu-thermal\n",
    "sys/class/thermal/thermal_zone0/temp": "48686\n",
    "sys/class/thermal/thermal_zone1/type": "nvme\n",
    "sys/class/thermal/thermal_zone1/temp": "90000\n",
}
THROTTLED = "sys/devices/platform/soc/soc:firmware/get_throttled"


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))

    def describe(changes):
        for name, text in (PI4 | changes).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        return describe_device(tmp_path)

    return describe


def test_a_healthy_pi(board):
    device = board({THROTTLED: "0\n"})
    assert (device.name, device.cpu, device.features) == ("Raspberry Pi 4 Model B Rev 1.4", "Cortex-A72", ("asimd",))
    assert (device.memory_mb, device.frequency_mhz, device.max_frequency_mhz) == (3794, 1500, 1800)
    assert (device.governor, device.temperature_c, device.throttled) == ("performance", 48.7, ())
    assert device_warnings(device) == []


def test_the_firmware_flags_are_read_from_sysfs(board):
    device = board({THROTTLED: "50005\n"})
    assert device.throttled == ("under-voltage", "throttled")
    assert "under-voltage, throttled during the benchmark" in device_warnings(device)[0]


def test_the_firmware_flags_are_asked_of_vcgencmd(board):
    device = board({"bin/vcgencmd": "#!/bin/sh\necho throttled=0xa0000\n"})
    assert device.throttled == ("frequency capped since boot", "soft temperature limit since boot")
    assert "may have happened" in device_warnings(device)[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"governor": "ondemand"}, "'ondemand'"), ({"temperature_c": 82.0}, "82 °C"), ({"load": 3.9}, "load 3.9")],
)
def test_each_bad_condition_gets_one_warning(change, words):
    (warning,) = device_warnings(Device(cores=4, **change))
    assert words in warning


def test_a_machine_that_tells_nothing_gets_no_invented_facts(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    device = describe_device(tmp_path)
    assert (device.governor, device.temperature_c, device.throttled, device.load) == (None,) * 4
    assert device.name


def test_throttling_in_the_middle_of_a_benchmark_is_kept():
    calm = Device(temperature_c=50.0, throttled=(), load=0.1)
    hot = dataclasses.replace(calm, temperature_c=85.0, throttled=("throttled",), load=2.0)
    assert worst_of([calm, hot, calm]) == dataclasses.replace(hot, load=0.1)
