package org.edgehar.demo;

import android.os.SystemClock;
import java.util.ArrayDeque;
import java.util.Deque;
import org.edgehar.Prediction;

/** What the service has lately seen and concluded, for the Live screen to draw. */
final class LiveState {
  static final double TIMELINE_S = 120;
  static final int TRACE_SAMPLES = 2048;
  private static final long SILENCE_MS = 3000;

  private final double[] timeS = new double[TRACE_SAMPLES];
  private final float[] values = new float[3 * TRACE_SAMPLES];
  private final Deque<Prediction> timeline = new ArrayDeque<>();
  private long samples;
  private long heardAtMs;
  private int tracedSensor;
  private boolean running;

  synchronized void start(int sensorType) {
    clear();
    tracedSensor = sensorType;
    heardAtMs = SystemClock.elapsedRealtime();
    running = true;
  }

  synchronized void stop() {
    running = false;
  }

  synchronized void clear() {
    samples = 0;
    tracedSensor = 0;
    timeline.clear();
  }

  synchronized void addSample(int sensorType, long timestampNs, float[] sample) {
    if (sensorType != tracedSensor) return;
    int slot = (int) (samples++ % TRACE_SAMPLES);
    timeS[slot] = timestampNs / 1e9;
    System.arraycopy(sample, 0, values, 3 * slot, 3);
    heardAtMs = SystemClock.elapsedRealtime();
  }

  synchronized void add(Prediction prediction) {
    timeline.addLast(prediction);
    while (timeline.getFirst().endS < prediction.endS - TIMELINE_S) timeline.removeFirst();
  }

  synchronized boolean running() {
    return running;
  }

  synchronized boolean silent() {
    return running && SystemClock.elapsedRealtime() - heardAtMs > SILENCE_MS;
  }

  synchronized int tracedSensor() {
    return tracedSensor;
  }

  /** Null before the first window. */
  synchronized Prediction latest() {
    return timeline.peekLast();
  }

  synchronized Prediction[] timeline() {
    return timeline.toArray(new Prediction[0]);
  }

  /** Copies the last {@code spanS} of the signal, newest first, and returns the sample count. */
  synchronized int copyTrace(double spanS, float[] ageS, float[] xyz) {
    int count = 0;
    for (; count < Math.min(samples, TRACE_SAMPLES); count++) {
      int slot = (int) ((samples - 1 - count) % TRACE_SAMPLES);
      double age = timeS[(int) ((samples - 1) % TRACE_SAMPLES)] - timeS[slot];
      if (age < 0 || age > spanS) break;
      ageS[count] = (float) age;
      System.arraycopy(values, 3 * slot, xyz, 3 * count, 3);
    }
    return count;
  }
}
