package org.edgehar.demo;

import android.app.ActivityManager;
import android.os.Build;
import android.os.PowerManager;
import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import java.util.function.DoubleConsumer;
import org.edgehar.Benchmark;
import org.edgehar.ModelBundle;
import org.json.JSONArray;
import org.json.JSONException;
import org.json.JSONObject;

/** Benchmarks a bundle, and saves the same JSON as {@code edge-har benchmark}. */
final class BenchmarkJob {
  volatile boolean running;
  volatile double progress;

  /** The last result of the model in use and where it is saved, or null. */
  volatile JSONArray rows;

  volatile File file;

  private final DemoApp app;

  BenchmarkJob(DemoApp app) {
    this.app = app;
  }

  static String deviceName() {
    return Build.MANUFACTURER + " " + Build.MODEL;
  }

  void clear() {
    rows = null;
    file = null;
  }

  void start() {
    running = true;
    progress = 0;
    app.inBackground(
        () -> {
          try {
            JSONObject result =
                measure(app.models.bundle, new int[] {1}, Benchmark.CALLS, this::advance);
            rows = result.getJSONArray("results");
            file = save(result, Format.newFile(folder(), ".json"));
          } catch (IOException | JSONException error) {
            app.report(app.getString(R.string.save_failed, error.getMessage()));
          } finally {
            running = false;
          }
        });
  }

  JSONObject measure(ModelBundle bundle, int[] threads, int calls, DoubleConsumer onProgress)
      throws JSONException {
    JSONArray results = Benchmark.run(bundle, threads, calls, onProgress);
    return new JSONObject()
        .put("format_version", 1)
        .put("device", device())
        .put("results", results)
        .put("warnings", warnings())
        .put("notes", new JSONArray())
        .put("ship", new JSONArray());
  }

  File folder() {
    return app.folder("benchmarks");
  }

  /** The file appears whole or not at all. */
  static File save(JSONObject document, File target) throws IOException, JSONException {
    File partial = new File(target.getPath() + ".partial");
    target.getParentFile().mkdirs();
    Files.write(partial.toPath(), (document.toString(2) + "\n").getBytes(StandardCharsets.UTF_8));
    Files.move(partial.toPath(), target.toPath(), StandardCopyOption.ATOMIC_MOVE);
    return target;
  }

  private void advance(double share) {
    progress = share;
    app.changed();
  }

  private JSONObject device() throws JSONException {
    ActivityManager.MemoryInfo memory = new ActivityManager.MemoryInfo();
    app.getSystemService(ActivityManager.class).getMemoryInfo(memory);
    return new JSONObject()
        .put("name", deviceName())
        .put("cpu", Build.HARDWARE)
        .put("machine", System.getProperty("os.arch"))
        .put("system", "Android " + Build.VERSION.RELEASE)
        .put("cores", Runtime.getRuntime().availableProcessors())
        .put("memory_mb", memory.totalMem >> 20)
        .put("virtual", isEmulator());
  }

  private JSONArray warnings() {
    PowerManager power = app.getSystemService(PowerManager.class);
    JSONArray warnings = new JSONArray();
    if (isEmulator()) warnings.put("This is an emulator, whose times say nothing about a phone.");
    if (power.isPowerSaveMode())
      warnings.put("Battery saver is on and slows the processor. Turn it off and repeat.");
    if (!power.isInteractive())
      warnings.put("The screen was off, which confines the app to slow cores. Repeat with it on.");
    if (app.sensing()) warnings.put("Live or Record was running in the app. Stop it and repeat.");
    return warnings;
  }

  private static boolean isEmulator() {
    return Build.HARDWARE.matches("ranchu|goldfish|cutf_cvm|robolectric");
  }
}
