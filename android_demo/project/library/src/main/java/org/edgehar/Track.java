package org.edgehar;

import java.util.Arrays;

/**
 * The samples of one sensor that are still needed, in pieces split at gaps. All questions are about
 * the oldest piece, the head. Output {@code k} of a grid lies at {@code originS + k / rateHz}.
 */
final class Track {
  static final int AXES = 3;
  private static final double MIN_STEP_S = 1e-6;

  final double rateHz;
  double[] timeS;
  float[] values; // [sample × AXES]
  int headSize;
  double headFirstS; // stays when the first samples are forgotten

  private final double maxGapS;
  private boolean[] startsPiece;
  private int size;
  private double latestS = Double.NEGATIVE_INFINITY;

  Track(double rateHz, int capacity) {
    this.rateHz = rateHz;
    maxGapS = Math.max(0.25, 3 / rateHz);
    timeS = new double[capacity];
    values = new float[capacity * AXES];
    startsPiece = new boolean[capacity];
  }

  /** Whether the clock has jumped back by more than a gap. */
  boolean restartsAt(double atS) {
    return atS < latestS - maxGapS;
  }

  /** Takes a sample, unless its time does not advance. */
  void add(double atS, float[] sample) {
    double step = atS - latestS;
    latestS = Math.max(latestS, atS);
    if (step <= MIN_STEP_S) return;
    if (size == timeS.length) grow();
    timeS[size] = atS;
    System.arraycopy(sample, 0, values, size * AXES, AXES);
    startsPiece[size] = step > maxGapS;
    if (size == 0) headFirstS = atS;
    if (size == 0 || (headSize == size && !startsPiece[size])) headSize++;
    size++;
  }

  /** Ends the last piece. The next sample may have any time. */
  void close() {
    latestS = Double.NEGATIVE_INFINITY;
  }

  void clear() {
    size = headSize = 0;
  }

  boolean isEmpty() {
    return size == 0;
  }

  boolean headClosed() {
    return headSize < size || latestS == Double.NEGATIVE_INFINITY;
  }

  double heldS() {
    return size == 0 ? 0 : timeS[size - 1] - timeS[0];
  }

  /** How many outputs, from 0, no later sample can change. */
  long available(double originS) {
    if (headClosed()) {
      double last = (timeS[headSize - 1] - originS) * rateHz;
      return Math.max(0, (long) Math.floor(last + Resampler.SNAP) + 1);
    }
    if (headSize < 2) return 0;
    double beforeLast = (timeS[headSize - 2] - originS) * rateHz;
    return (long) Math.ceil(Math.max(0, beforeLast - Resampler.REACH));
  }

  int countBefore(double atS) {
    int index = Arrays.binarySearch(timeS, 0, headSize, atS);
    return index >= 0 ? index : -index - 1;
  }

  /** Drops the samples that no output from {@code beforeS} on needs. */
  void forget(double beforeS) {
    int count = countBefore(beforeS - (Resampler.REACH + 1) / rateHz) - 3;
    if (count > 0) drop(count);
  }

  void dropHead() {
    drop(headSize);
    if (size == 0) return;
    headFirstS = timeS[0];
    do headSize++;
    while (headSize < size && !startsPiece[headSize]);
  }

  private void drop(int count) {
    size -= count;
    headSize -= count;
    System.arraycopy(timeS, count, timeS, 0, size);
    System.arraycopy(values, count * AXES, values, 0, size * AXES);
    System.arraycopy(startsPiece, count, startsPiece, 0, size);
  }

  /** Only for a sensor faster than the capacity allowed for, and then only at first. */
  private void grow() {
    timeS = Arrays.copyOf(timeS, 2 * size);
    values = Arrays.copyOf(values, 2 * size * AXES);
    startsPiece = Arrays.copyOf(startsPiece, 2 * size);
  }
}
