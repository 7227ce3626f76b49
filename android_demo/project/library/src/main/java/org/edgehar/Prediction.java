package org.edgehar;

/** What one window shows or, from a forecaster, what follows it. It is the receiver's to keep. */
public final class Prediction {
  public static final String UNSURE = "unsure";

  /** Seconds on the clock of the sensor events. */
  public double startS;

  public double endS;

  /**
   * A forecaster's label holds from {@code endS} until then. For a classifier it is {@code endS}.
   */
  public double untilS;

  /**
   * One of the manifest's labels, or {@link #UNSURE} when the confidence is below the threshold.
   */
  public String label;

  /** The label's place in the manifest's list, or -1 when unsure. */
  public int labelIndex;

  /** The largest of the probabilities. */
  public double confidence;

  /** Smoothed, in the order of the manifest's labels. */
  public double[] probabilities;

  /** A forecaster's {@code [horizon × channels]}, row by row. Null for a classifier. */
  public float[] forecast;

  /** The first window of all, or the first after a gap. */
  public boolean afterGap;

  /** Null when the signal is what the model expects. */
  public Doubt doubt;

  /** What the slowest sensor delivered during the window. */
  public double sensorRateHz;

  public double inferenceUs;

  Prediction() {}
}
