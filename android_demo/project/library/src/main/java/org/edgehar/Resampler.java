package org.edgehar;

import java.util.Arrays;

/**
 * Reads a track at an even rate, by the method in edge-har's docs/bundles.md.
 *
 * <p>A cubic curve runs through the samples. Where the sensor is no faster than the target, an
 * output is a point on that curve. Where it is faster, the curve is read on a finer grid and
 * low-pass filtered. Positions are in output periods from the grid's origin.
 */
final class Resampler {
  /** Output periods that the filter reads on each side. */
  static final int REACH = 6;

  /** A point this close to a sample, as a share of the step, takes that sample's value. */
  static final double SNAP = 1e-3;

  private static final int MAX_DOUBLINGS = 10;
  private static final double[][] TAPS = new double[MAX_DOUBLINGS + 1][];

  static {
    for (int doublings = 0; doublings < TAPS.length; doublings++) {
      TAPS[doublings] = taps(1 << doublings);
    }
  }

  private final Track track;
  private final double[] total = new double[Track.AXES];
  private double originS;

  Resampler(Track track) {
    this.track = track;
  }

  /** Output {@code k} for each axis. The next call overwrites the result. */
  double[] read(double originS, long k) {
    this.originS = originS;
    Arrays.fill(total, 0);
    int last = track.headSize - 1;
    if (last == 0) {
      addSample(0, 1);
      return total;
    }
    int steps = countUpTo(k + REACH) - countUpTo(Math.nextDown((double) (k - REACH))) - 1;
    double span = Math.min(k + REACH, at(last)) - Math.max(k - REACH, at(0));
    int doublings = 0;
    while (doublings < MAX_DOUBLINGS && steps > (1 << doublings) * span + 0.5) doublings++;

    double[] taps = TAPS[doublings];
    double first = doublings == 0 ? k : k - REACH;
    int index = Math.max(0, Math.min(countUpTo(first) - 1, last - 1));
    for (int i = 0; i < taps.length; i++) {
      double point = first + (double) i / (1 << doublings);
      while (index < last - 1 && at(index + 1) <= point) index++;
      addCurve(index, point, taps[i]);
    }
    return total;
  }

  /**
   * The cubic Hermite curve whose slope at each sample is that of the line between its two
   * neighbours. Beyond its ends it stays at the first and the last value.
   */
  private void addCurve(int index, double point, double weight) {
    double step = at(index + 1) - at(index);
    double share = (point - at(index)) / step;
    if (share < SNAP || share > 1 - SNAP) {
      addSample(share < SNAP ? index : index + 1, weight);
      return;
    }
    int before = Math.max(index - 1, 0);
    int after = Math.min(index + 2, track.headSize - 1);
    double leftSpan = at(index + 1) - at(before);
    double rightSpan = at(after) - at(index);
    for (int axis = 0; axis < Track.AXES; axis++) {
      double from = value(index, axis);
      double to = value(index + 1, axis);
      double a = (to - value(before, axis)) / leftSpan * step;
      double b = (value(after, axis) - from) / rightSpan * step;
      double cubic = a + b - 2 * (to - from);
      double square = 3 * (to - from) - 2 * a - b;
      total[axis] += weight * (((cubic * share + square) * share + a) * share + from);
    }
  }

  private void addSample(int index, double weight) {
    for (int axis = 0; axis < Track.AXES; axis++) total[axis] += weight * value(index, axis);
  }

  private double value(int index, int axis) {
    return track.values[index * Track.AXES + axis];
  }

  private double at(int index) {
    return (track.timeS[index] - originS) * track.rateHz;
  }

  private int countUpTo(double position) {
    int low = 0;
    int high = track.headSize;
    while (low < high) {
      int middle = (low + high) >>> 1;
      if (at(middle) <= position) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** A Hann-windowed sinc that cuts at half the output rate. */
  private static double[] taps(int factor) {
    if (factor == 1) return new double[] {1};
    double[] taps = new double[2 * REACH * factor + 1];
    double sum = 0;
    for (int i = 0; i < taps.length; i++) {
      double angle = Math.PI * (i - REACH * factor) / factor;
      taps[i] = (angle == 0 ? 1 : Math.sin(angle) / angle) * (1 + Math.cos(angle / REACH));
      sum += taps[i];
    }
    for (int i = 0; i < taps.length; i++) taps[i] /= sum;
    return taps;
  }
}
