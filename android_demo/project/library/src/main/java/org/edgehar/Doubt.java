package org.edgehar;

/** Why a window's signal is not what the model expects. */
public enum Doubt {
  /** A sensor delivered under a quarter of the input's rate, or under 10 Hz. */
  LOW_RATE,
  /** The mean acceleration is far below 1 g. */
  NO_GRAVITY,
  /** The mean acceleration is far above 1 g. */
  WRONG_UNITS;

  private static final double GRAVITY = 9.80665;

  /** Null when all is well. */
  static Doubt find(Manifest.Input input, float[] window, double sensorRateHz) {
    double lowestHz = Math.max(input.rateHz / 4, Math.min(10, input.rateHz * 0.75));
    if (sensorRateHz + 1 / input.windowS() <= lowestHz)
      return LOW_RATE; // a count is off by up to 1
    double square = 0;
    for (String channel : new String[] {"acc_x", "acc_y", "acc_z"}) {
      int column = input.channels.indexOf(channel);
      if (column < 0) return null;
      double sum = 0;
      for (int i = column; i < window.length; i += input.channels.size()) sum += window[i];
      square += sum * sum;
    }
    double size = Math.sqrt(square) / input.samples;
    if (size < 0.3 * GRAVITY) return NO_GRAVITY;
    return size > 4 * GRAVITY ? WRONG_UNITS : null;
  }
}
