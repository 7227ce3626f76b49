package org.edgehar;

import com.sun.management.ThreadMXBean;
import java.io.BufferedReader;
import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import org.json.JSONArray;
import org.json.JSONObject;

/** Answers each line of JSON on stdin with one on stdout, so that pytest can call the library. */
public final class Probe {
  private record Event(int type, long timeNs, float[] values) {}

  public static void main(String[] arguments) throws IOException {
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = in.readLine()) != null; ) {
      JSONObject answer = new JSONObject();
      try {
        answer.put("result", obey(new JSONObject(line)));
      } catch (BundleException refusal) {
        answer.put("refused", refusal.getMessage());
      } catch (Throwable crash) {
        StringWriter trace = new StringWriter();
        crash.printStackTrace(new PrintWriter(trace));
        answer.put("crash", trace.toString());
      }
      System.out.println(answer);
    }
  }

  private static Object obey(JSONObject request) throws IOException {
    String action = request.getString("action");
    if (action.equals("percentile")) {
      double[] values = Arrays.stream(numbers(request, "values")).asDoubleStream().toArray();
      return Benchmark.percentile(values, request.getDouble("rank"));
    }
    File folder = new File(request.getString("bundle"));
    if (action.equals("unpack")) {
      try (InputStream zip = new FileInputStream(request.getString("zip"))) {
        return BundleZip.unpack(zip, folder).manifest.labels;
      }
    }
    ModelBundle bundle = ModelBundle.open(folder);
    return switch (action) {
      case "windows" -> windows(bundle, events(request));
      case "allocation" -> allocation(bundle, events(request));
      case "recognize" -> recognize(bundle, request);
      case "vectors" -> vectors(bundle, file(bundle, request));
      case "benchmark" ->
          Benchmark.run(bundle, numbers(request, "threads"), request.getInt("calls"), share -> {});
      default -> throw new IllegalArgumentException(action);
    };
  }

  private static JSONArray windows(ModelBundle bundle, Event[] events) {
    JSONArray found = new JSONArray();
    Windower[] windower = {null};
    windower[0] =
        new Windower(
            bundle.manifest,
            (startS, afterGap) ->
                found.put(
                    new JSONObject()
                        .put("start_s", startS)
                        .put("after_gap", afterGap)
                        .put("rates_hz", new JSONArray(windower[0].sensorRateHz))
                        .put("inputs", new JSONArray(windower[0].windows))));
    for (Event event : events) windower[0].push(event.type, event.timeNs / 1e9, event.values);
    windower[0].finish();
    return found;
  }

  /** Counts from the first event on, under a compiler that removes no allocation. */
  private static JSONObject allocation(ModelBundle bundle, Event[] events) {
    ThreadMXBean meter = (ThreadMXBean) ManagementFactory.getThreadMXBean();
    int[] windows = {0};
    long bytes = 0;
    for (int pass = 0; pass < 2; pass++) { // the first one loads the classes
      Windower windower = new Windower(bundle.manifest, (startS, afterGap) -> windows[0]++);
      windows[0] = 0;
      long before = meter.getCurrentThreadAllocatedBytes();
      for (Event event : events) windower.push(event.type, event.timeNs / 1e9, event.values);
      bytes = meter.getCurrentThreadAllocatedBytes() - before;
    }
    return new JSONObject().put("bytes", bytes).put("windows", windows[0]);
  }

  private static JSONArray recognize(ModelBundle bundle, JSONObject request) throws IOException {
    JSONArray found = new JSONArray();
    List<Object> sensors =
        request.has("sensors") ? request.getJSONArray("sensors").toList() : List.of(1, 4);
    Recognizer recognizer =
        new Recognizer(
            bundle,
            file(bundle, request),
            sensors::contains,
            prediction -> found.put(json(prediction)));
    Event[] events = events(request);
    for (Event event : events) recognizer.push(event.type, event.timeNs, event.values);
    recognizer.finish();
    recognizer.close();
    for (Event event : events)
      recognizer.push(event.type, event.timeNs, event.values); // must be ignored
    return found;
  }

  private static JSONObject json(Prediction prediction) {
    return new JSONObject()
        .put("start_s", prediction.startS)
        .put("end_s", prediction.endS)
        .put("until_s", prediction.untilS)
        .put("label", prediction.label)
        .put("confidence", prediction.confidence)
        .put("probabilities", prediction.probabilities)
        .put("forecast", prediction.forecast)
        .put("after_gap", prediction.afterGap)
        .put("doubt", prediction.doubt);
  }

  private static JSONArray vectors(ModelBundle bundle, Manifest.ModelFile file) throws IOException {
    JSONArray found = new JSONArray();
    try (Model model = new Model(bundle.manifest, file, bundle.model(file), 1)) {
      for (float[][] inputs : Vectors.read(bundle, file).inputs)
        found.put(new JSONArray(model.run(inputs)));
    }
    return found;
  }

  private static Manifest.ModelFile file(ModelBundle bundle, JSONObject request) {
    String name = request.optString("file");
    return bundle.manifest.files.stream()
        .filter(file -> file.name.equals(name))
        .findAny()
        .orElse(bundle.manifest.preferredFile());
  }

  private static int[] numbers(JSONObject request, String key) {
    return request.getJSONArray(key).toList().stream().mapToInt(Integer.class::cast).toArray();
  }

  private static Event[] events(JSONObject request) throws IOException {
    if (!request.has("events")) return new Event[0];
    return Files.readAllLines(Path.of(request.getString("events"))).stream()
        .map(line -> line.replace("nan", "NaN").split(","))
        .map(
            cells -> {
              float[] values = {
                Float.parseFloat(cells[2]), Float.parseFloat(cells[3]), Float.parseFloat(cells[4])
              };
              return new Event(Integer.parseInt(cells[0]), Long.parseLong(cells[1]), values);
            })
        .toArray(Event[]::new);
  }
}
