package org.edgehar;

import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.IntPredicate;

/** Which of a phone's sensors gives which channel. Units and axes are already edge-har's. */
public final class Sensors {
  /** {@code Sensor.TYPE_ACCELEROMETER}: acc_x, acc_y and acc_z. */
  public static final int ACCELEROMETER = 1;

  /** {@code Sensor.TYPE_GYROSCOPE}: gyro_x, gyro_y and gyro_z. */
  public static final int GYROSCOPE = 4;

  private static final int NONE = 0;

  private Sensors() {}

  /** The sensor types that a model needs. Refuses it if {@code present} denies one of them. */
  public static int[] require(Manifest manifest, IntPredicate present) throws BundleException {
    Set<Integer> types = new LinkedHashSet<>();
    Set<String> lacking = new LinkedHashSet<>();
    List<String> channels = new ArrayList<>();
    for (Manifest.Input input : manifest.inputs) {
      for (String channel : input.channels) {
        int type = typeOf(channel);
        types.add(type);
        if (type == NONE || !present.test(type)) {
          channels.add(channel);
          lacking.add(type == NONE ? "such sensor" : nameOf(type));
        }
      }
    }
    if (!channels.isEmpty()) {
      throw new BundleException(
          "The model needs "
              + String.join(", ", channels)
              + ", and this phone has no "
              + String.join(" and no ", lacking)
              + ". Use a model trained without those channels.");
    }
    return types.stream().mapToInt(Integer::intValue).toArray();
  }

  static int typeOf(String channel) {
    if (channel.matches("acc_[xyz]")) return ACCELEROMETER;
    return channel.matches("gyro_[xyz]") ? GYROSCOPE : NONE;
  }

  static int axisOf(String channel) {
    return channel.charAt(channel.length() - 1) - 'x';
  }

  private static String nameOf(int type) {
    return type == ACCELEROMETER ? "accelerometer" : "gyroscope";
  }
}
