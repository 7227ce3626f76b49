package org.edgehar;

import java.io.BufferedReader;
import java.io.FileReader;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.function.DoubleConsumer;
import org.json.JSONArray;
import org.json.JSONException;
import org.json.JSONObject;

/**
 * Checks each ONNX file against the test vectors, then times it. The files take turns, so that a
 * slow spell of the phone touches them all alike.
 */
public final class Benchmark {
  public static final int CALLS = 1024;
  private static final int ROUNDS = 16;
  private static final int MIN_CALLS = 5;
  private static final int WARM_UP_CALLS = 200; // enough for the Java side to be compiled
  private static final double WARM_UP_US = 0.5e6;
  private static final double BUDGET_US = 10e6; // a slow file gets only the calls that fit
  private static final int PIPELINE_WINDOWS = 32;

  private final JSONObject row = new JSONObject();
  private final ModelBundle bundle;
  private final Manifest.ModelFile file;
  private final int threads;
  private Model model;
  private float[][] input;
  private double[] timesUs;
  private double[] roundMediansUs;

  private Benchmark(ModelBundle bundle, Manifest.ModelFile file, int threads) {
    this.bundle = bundle;
    this.file = file;
    this.threads = threads;
  }

  /**
   * The {@code results} of {@code edge-har benchmark}: a row for each file and thread count. A file
   * that fails has an {@code error} and no times. {@code progress} is told the share done.
   */
  public static JSONArray run(ModelBundle bundle, int[] threads, int calls, DoubleConsumer progress)
      throws JSONException {
    List<Benchmark> all = new ArrayList<>();
    for (Manifest.ModelFile file : bundle.manifest.files) {
      for (int count : threads) all.add(new Benchmark(bundle, file, count));
    }
    try {
      List<Benchmark> sound = new ArrayList<>();
      for (Benchmark each : all) {
        if (each.prepare(calls)) sound.add(each);
      }
      for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < sound.size(); i++) sound.get((i + round) % sound.size()).time(round);
        progress.accept((round + 1.0) / (ROUNDS + 1));
      }
      for (Benchmark each : sound) each.summarise();
    } finally {
      for (Benchmark each : all) {
        if (each.model != null) each.model.close();
      }
    }
    JSONArray rows = new JSONArray();
    for (Benchmark each : all) rows.put(each.row);
    return rows;
  }

  private boolean prepare(int calls) throws JSONException {
    row.put("file", file.name).put("runtime", "onnxruntime").put("threads", threads);
    row.put("model", bundle.manifest.model).put("format", "onnx").put("precision", file.precision);
    row.put("runtime_version", Model.environment().getVersion());
    row.put("bytes", file.bytes).put("sha256", file.sha256).put("verified", false);
    if (!Double.isNaN(file.accuracy)) row.put("accuracy", file.accuracy);
    try {
      Vectors vectors = Vectors.read(bundle, file);
      input = vectors.inputs[0];
      byte[] content = bundle.model(file);
      long start = System.nanoTime();
      model = new Model(bundle.manifest, file, content, threads);
      double loadMs = (System.nanoTime() - start) / 1e6;
      double firstCallUs = call();
      double error = vectors.error(model);
      if (Double.isFinite(error)) row.put("max_error", error);
      if (!(error <= file.tolerance)) {
        String message = "Its outputs are %.2g from the test vectors, where %.2g is allowed.";
        row.put("error", String.format(Locale.ROOT, message, error, file.tolerance));
        return false;
      }
      row.put("verified", true);
      put("load_ms", loadMs);
      put("first_call_us", firstCallUs);
    } catch (IOException | IllegalStateException error) {
      row.put("error", error.getMessage());
      return false;
    }
    timesUs = new double[(int) Math.min(calls, Math.max(MIN_CALLS, BUDGET_US / warmUp()))];
    roundMediansUs = new double[Math.min(ROUNDS, (timesUs.length + 3) / 4)];
    return true;
  }

  /** Returns the shortest call. */
  private double warmUp() {
    double shortestUs = Double.POSITIVE_INFINITY;
    double totalUs = 0;
    for (int i = 0; i < WARM_UP_CALLS && totalUs < WARM_UP_US; i++) {
      double us = call();
      shortestUs = Math.min(shortestUs, us);
      totalUs += us;
    }
    return shortestUs;
  }

  private void time(int round) {
    int rounds = roundMediansUs.length;
    if (round >= rounds) return;
    int from = timesUs.length * round / rounds;
    int to = timesUs.length * (round + 1) / rounds;
    call(); // refills the caches
    for (int i = from; i < to; i++) timesUs[i] = call();
    roundMediansUs[round] = percentile(Arrays.copyOfRange(timesUs, from, to), 50);
  }

  private double call() {
    long start = System.nanoTime();
    model.run(input);
    return (System.nanoTime() - start) / 1e3;
  }

  private void summarise() throws JSONException {
    row.put("calls", timesUs.length);
    put("min_us", percentile(timesUs, 0));
    put("mean_us", Arrays.stream(timesUs).sum() / timesUs.length);
    for (int rank : new int[] {50, 90, 99}) put("p" + rank + "_us", percentile(timesUs, rank));
    double range = percentile(roundMediansUs, 75) - percentile(roundMediansUs, 25);
    put("spread_percent", 100 * range / percentile(timesUs, 50));
    put("peak_rss_mb", peakRssMb());
    if (threads == 1) {
      double pipelineUs = pipelineUs();
      put("pipeline_us", pipelineUs);
      double percent = pipelineUs / bundle.manifest.hopS / 1e4;
      if (Double.isFinite(percent)) row.put("core_percent", Math.round(percent * 1e4) / 1e4);
    }
  }

  /** The median cost of a window, from jittered events to a label. NaN if no phone can feed it. */
  private double pipelineUs() {
    long[] doneNs = new long[Math.min(PIPELINE_WINDOWS, timesUs.length) + 1];
    int[] count = {0};
    try (Recognizer recognizer =
        new Recognizer(
            bundle,
            file,
            type -> true,
            prediction -> {
              if (count[0] < doneNs.length) doneNs[count[0]++] = System.nanoTime();
            })) {
      int[] types = recognizer.sensorTypes();
      float[] values = {0, 0, 9.81f};
      for (long event = 0; count[0] < doneNs.length; event++) {
        values[0] = (float) Math.sin(event / 4.0);
        long timeNs = (long) ((event + values[0] / 10.0) * 1e3 * recognizer.periodUs());
        for (int type : types) recognizer.push(type, timeNs, values);
      }
    } catch (IOException error) {
      return Double.NaN;
    }
    double[] costsUs = new double[doneNs.length - 1];
    Arrays.setAll(costsUs, i -> (doneNs[i + 1] - doneNs[i]) / 1e3);
    return percentile(costsUs, 50);
  }

  /** A figure that could not be measured is left out. */
  private void put(String key, double value) throws JSONException {
    if (Double.isFinite(value)) row.put(key, Math.round(value * 100) / 100.0);
  }

  /** Linear between neighbours, as in NumPy. Sorts {@code values}. */
  static double percentile(double[] values, double rank) {
    Arrays.sort(values);
    double position = rank / 100 * (values.length - 1);
    int low = (int) position;
    int high = Math.min(low + 1, values.length - 1);
    return values[low] + (position - low) * (values[high] - values[low]);
  }

  private static double peakRssMb() {
    try (BufferedReader status = new BufferedReader(new FileReader("/proc/self/status"))) {
      for (String line; (line = status.readLine()) != null; ) {
        if (line.startsWith("VmHWM:")) return Long.parseLong(line.replaceAll("\\D", "")) / 1024.0;
      }
      return Double.NaN;
    } catch (IOException error) {
      return Double.NaN;
    }
  }
}
