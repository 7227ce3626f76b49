package org.edgehar.demo;

import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayDeque;
import java.util.Deque;
import org.edgehar.Sensors;

/**
 * Writes one recording as CSV, a row for each accelerometer event, with the gyroscope interpolated
 * to its time. Every row goes to the system whole and at once, so a killed app loses only the rows
 * that were waiting for the gyroscope.
 */
final class Recorder {
  private static final long MAX_WAIT_NS = 250_000_000;

  private static final class Sample {
    final long timeNs;
    final float[] values;

    Sample(long timeNs, float[] values) {
      this.timeNs = timeNs;
      this.values = values.clone();
    }
  }

  final File file;
  final boolean withGyroscope;

  /** Seconds recorded. Negative while the start is delayed. */
  volatile double elapsedS;

  private final long delayNs;
  private final Deque<Sample> waiting = new ArrayDeque<>();
  private final Deque<Sample> rotations = new ArrayDeque<>();
  private Sample firstHeard;
  private long lastHeardNs;
  private long zeroNs;
  private FileOutputStream out;

  Recorder(File file, boolean withGyroscope, int delayS) {
    this.file = file;
    this.withGyroscope = withGyroscope;
    delayNs = delayS * 1_000_000_000L;
    elapsedS = -delayS;
  }

  void push(int sensorType, long timeNs, float[] values) throws IOException {
    if (!Double.isFinite((double) values[0] + values[1] + values[2])) return;
    if (sensorType == Sensors.GYROSCOPE) {
      if (rotations.isEmpty() || timeNs > rotations.getLast().timeNs) {
        rotations.addLast(new Sample(timeNs, values));
      }
      while (timeNs - rotations.getFirst().timeNs > 8 * MAX_WAIT_NS) rotations.removeFirst();
    } else if (sensorType == Sensors.ACCELEROMETER) {
      Sample sample = new Sample(timeNs, values);
      if (firstHeard == null) firstHeard = sample;
      else if (timeNs <= lastHeardNs) return;
      lastHeardNs = timeNs;
      elapsedS = (timeNs - firstHeard.timeNs - delayNs) / 1e9;
      if (elapsedS >= 0) waiting.addLast(sample);
    }
    while (!waiting.isEmpty() && isReady(waiting.getFirst())) write(waiting.removeFirst());
  }

  /** Returns whether anything was recorded. If not, there is no file. */
  boolean close() throws IOException {
    try {
      while (!waiting.isEmpty()) write(waiting.removeFirst());
      if (out != null) out.getFD().sync();
      return out != null;
    } finally {
      if (out != null) out.close();
    }
  }

  private boolean isReady(Sample sample) {
    return !withGyroscope
        || lastHeardNs - sample.timeNs > MAX_WAIT_NS
        || (!rotations.isEmpty() && rotations.getLast().timeNs >= sample.timeNs);
  }

  private void write(Sample sample) throws IOException {
    StringBuilder row = new StringBuilder();
    if (out == null) {
      file.getParentFile().mkdirs();
      out = new FileOutputStream(file);
      zeroNs = sample.timeNs;
      row.append("time,acc_x,acc_y,acc_z").append(withGyroscope ? ",gyro_x,gyro_y,gyro_z\n" : "\n");
    }
    long micros = (sample.timeNs - zeroNs + 500) / 1000;
    row.append(micros / 1_000_000).append('.');
    row.append(Long.toString(1_000_000 + micros % 1_000_000), 1, 7);
    for (int axis = 0; axis < 3; axis++) row.append(',').append(sample.values[axis]);
    if (withGyroscope) appendRotation(row, sample.timeNs);
    out.write(row.append('\n').toString().getBytes(StandardCharsets.US_ASCII));
  }

  /** Leaves the cells empty where the gyroscope was silent. */
  private void appendRotation(StringBuilder row, long timeNs) {
    Sample before = null;
    Sample after = null;
    for (Sample rotation : rotations) {
      if (Math.abs(rotation.timeNs - timeNs) > MAX_WAIT_NS) continue;
      if (rotation.timeNs <= timeNs) before = rotation;
      else if (after == null) after = rotation;
    }
    if (before == null) before = after;
    if (after == null) after = before;
    for (int axis = 0; axis < 3; axis++) {
      row.append(',');
      if (before == null) continue;
      float share =
          before == after ? 0 : (float) (timeNs - before.timeNs) / (after.timeNs - before.timeNs);
      row.append(before.values[axis] + share * (after.values[axis] - before.values[axis]));
    }
  }
}
