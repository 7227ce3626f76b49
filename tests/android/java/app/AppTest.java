package org.edgehar.demo;

import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertNotNull;
import static org.junit.Assert.assertNull;
import static org.junit.Assert.assertTrue;
import static org.junit.Assume.assumeTrue;
import static org.robolectric.Shadows.shadowOf;

import android.app.AlertDialog;
import android.app.Notification;
import android.app.NotificationManager;
import android.content.Context;
import android.content.Intent;
import android.content.pm.PackageManager;
import java.io.File;
import java.nio.file.Files;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.edgehar.Prediction;
import org.junit.Test;
import org.junit.runner.RunWith;
import org.robolectric.Robolectric;
import org.robolectric.RobolectricTestRunner;
import org.robolectric.shadows.ShadowAlertDialog;
import org.robolectric.shadows.ShadowPowerManager;

/**
 * The real activity and service. test_app.py writes the events and zips, and reads what is saved.
 */
@RunWith(RobolectricTestRunner.class)
public class AppTest {
  private static void assertShows(Phone phone, String text) {
    assertTrue(text + " is not in " + phone.screen(), phone.screen().contains(text));
  }

  private static void assertAtRest(Phone phone) {
    assertNull(phone.service);
    assertTrue(phone.sensors.getListeners().isEmpty());
    assertFalse(ShadowPowerManager.getLatestWakeLock().isHeld());
  }

  private static Notification notification(Phone phone) {
    return shadowOf(phone.app.getSystemService(NotificationManager.class))
        .getAllNotifications()
        .get(0);
  }

  /**
   * In sway.csv, the model in tiny.zip sees rest until 4 s, walking near 13 s and running after 22
   * s.
   */
  private static Phone live(String zip) {
    Phone phone = new Phone(1, 4);
    phone.openZip(zip);
    phone.tap(R.id.live_tab);
    phone.tap(R.id.action);
    return phone;
  }

  @Test
  public void realWalkingPutsWalkingOnTheScreen() throws Exception {
    assumeTrue("hapt is not under $EDGE_HAR_DATA", Phone.file("real").exists());
    Phone phone = new Phone(1, 4);
    assertShows(phone, "|Ready|");
    phone.tap(R.id.action);
    assertShows(phone, "|Listening…|");
    phone.move("tour.csv", 85, 105);
    assertEquals("walking", phone.text(R.id.activity));
    assertEquals(52, Double.parseDouble(phone.text(R.id.sensor_rate).replace(" Hz", "")), 0.3);
    assertTrue(phone.text(R.id.inference_time).matches("[\\d.]+ [µm]s"));
    phone.tap(R.id.action);
    assertShows(phone, "|Ready|");
    assertAtRest(phone);
  }

  @Test
  public void goesOnWithTheScreenOffUntilTheNotificationStopsIt() throws Exception {
    Phone phone = live("tiny.zip");
    phone.activity.pause().stop().destroy();
    phone.move("sway.csv", 0, 14);
    assertTrue(shadowOf(phone.service.get()).isLastForegroundNotificationAttached());
    assertTrue(ShadowPowerManager.getLatestWakeLock().isHeld());
    assertEquals("walking", shadowOf(notification(phone)).getContentTitle());
    notification(phone).actions[0].actionIntent.send();
    phone.settle();
    assertAtRest(phone);
  }

  @Test
  public void survivesRotation() throws Exception {
    Phone phone = live("tiny.zip");
    phone.move("sway.csv", 0, 14);
    phone.reconfigure("+land");
    assertEquals("walking", phone.text(R.id.activity));
    phone.record("ada", "running", false);
    phone.move("sway.csv", 14, 20);
    phone.reconfigure("+port");
    phone.move("sway.csv", 20, 29.5);
    assertShows(phone, "|0:15|Recording ada/running/");
    phone.tap(R.id.action);
    phone.tap(R.id.live_tab);
    assertEquals("running", phone.text(R.id.activity));
    assertEquals(1, List.of(phone.app.live.timeline()).stream().filter(p -> p.afterGap).count());
  }

  @Test
  public void saysUnsureAndNoticesSilence() throws Exception {
    Phone phone = live("doubtful.zip");
    phone.move("sway.csv", 0, 10);
    assertShows(phone, "|unsure|No activity reaches 99%.|");
    phone.wait(Duration.ofMillis(3100));
    assertShows(phone, "|No signal|");
  }

  @Test
  public void showsAForecastAsComing() throws Exception {
    Phone phone = live("forecaster.zip");
    phone.move("sway.csv", 0, 14);
    assertShows(phone, "|walking|Coming in the next 2.0 s");
  }

  @Test
  public void worksWhenNotificationsAreRefused() throws Exception {
    Phone phone = new Phone(1, 4);
    shadowOf(phone.app).denyPermissions(Phone.NOTIFICATIONS);
    phone.tap(R.id.action);
    String[] asked =
        shadowOf(phone.activity.get()).getLastRequestedPermission().requestedPermissions;
    assertEquals(List.of(Phone.NOTIFICATIONS), List.of(asked));
    phone
        .activity
        .get()
        .onRequestPermissionsResult(0, asked, new int[] {PackageManager.PERMISSION_DENIED});
    phone.move("sway.csv", 0, 8);
    assertShows(phone, "Notifications are off");
    assertNotNull(phone.app.live.latest());
  }

  @Test
  public void saysSoWhenTheSystemRefusesTheServiceOrTheSensors() {
    Phone phone = new Phone(1, 4);
    phone.foregroundRefusal = new SecurityException("no permission");
    phone.tap(R.id.action);
    assertShows(phone, "sense in the background: no permission");
    assertAtRest(phone);
    phone.foregroundRefusal = null;
    phone.sensors.setForceListenersToFail(true);
    phone.tap(R.id.action);
    assertShows(phone, "listen to the sensors");
    assertAtRest(phone);
  }

  @Test
  public void namesAMissingSensor() {
    Phone phone = new Phone();
    assertShows(phone, "this phone has no accelerometer");
    assertFalse(phone.view(R.id.action).isEnabled());
    phone.tap(R.id.record_tab);
    assertShows(phone, "nothing to record");
    assertFalse(phone.view(R.id.action).isEnabled());
  }

  @Test
  public void keepsItsModelWhenAZipIsRefused() {
    Phone phone = new Phone(1);
    phone.openZip("tiny.zip");
    String[][] cases = {
      {"gyroscope.zip", "has no gyroscope"},
      {"sway.csv", "not a zip"},
      {"leaving.zip", "../left.txt"},
      {"garbage.zip", "cannot load model.float32.onnx"}
    };
    for (String[] refused : cases) {
      phone.openZip(refused[0]);
      assertShows(phone, refused[1]);
      assertShows(phone, "|still, walking, running|");
      assertEquals(1, new File(phone.app.getFilesDir(), "bundles").list().length);
    }
  }

  @Test
  public void remembersAnOpenedModelUntilItIsPutAway() {
    Phone phone = live("tiny.zip");
    ModelStore restarted = new ModelStore(phone.app);
    restarted.restore();
    assertEquals("tiny", restarted.bundle.manifest.model);
    phone.tap(R.id.model_tab);
    phone.tap(R.id.use_built_in);
    assertShows(phone, "|Built in|");
    assertAtRest(phone);
    assertEquals(0, new File(phone.app.getFilesDir(), "bundles").list().length);
  }

  @Test
  public void recordsAndSavesAZip() throws Exception {
    Phone phone = new Phone(1, 4);
    phone.record("../", "walking", false);
    assertShows(phone, "Give an activity and a person first");
    for (String person : List.of("Zoë", "../bo")) {
      phone.record(person, "walking", true);
      phone.move("sway.csv", 0, 2.5);
      assertShows(phone, "Starts in 3 s");
      phone.move("sway.csv", 2.5, 17.5);
      phone.tap(R.id.action);
      phone.record(person, "running", false);
      phone.move("no-gyroscope-at-first.csv", 0, 12.5);
      phone.tap(R.id.action);
    }
    assertShows(phone, "|bo · walking|0:12 in 1 file|");
    assertAtRest(phone);
    phone.tap(R.id.export_recordings);
    phone.pick("recordings.zip");

    phone.tap(R.id.delete_last);
    ShadowAlertDialog.getLatestAlertDialog().getButton(AlertDialog.BUTTON_POSITIVE).performClick();
    phone.settle();
    assertEquals(
        List.of("walking"), List.of(new File(phone.app.folder("recordings"), "bo").list()));
  }

  @Test
  public void writesAsItRecords() throws Exception {
    Phone phone = new Phone(1, 4);
    phone.record("ada", "walking", false);
    phone.move("no-gyroscope-at-last.csv", 0, 10);
    Files.copy(phone.app.recorder.file.toPath(), Phone.file("killed.csv").toPath());
  }

  @Test
  public void recordsWithoutAGyroscopeAndKeepsNoEmptyFile() throws Exception {
    Phone phone = new Phone(1);
    phone.record("ada", "still", true);
    phone.move("sway.csv", 0, 2);
    phone.tap(R.id.action);
    assertFalse(phone.app.folder("recordings").exists());
    phone.record("ada", "still", false);
    phone.move("sway.csv", 0, 2);
    phone.tap(R.id.action);
    assertEquals(
        "time,acc_x,acc_y,acc_z", Files.readAllLines(phone.app.recordings.last.toPath()).get(0));
  }

  @Test
  public void stopsRecordingWhenItCannotWrite() throws Exception {
    Phone phone = new Phone(1);
    assertTrue(phone.app.folder("recordings").createNewFile());
    phone.record("ada", "still", false);
    phone.move("sway.csv", 0, 1);
    phone.settle();
    assertShows(phone, "The recording stopped");
    assertAtRest(phone);
  }

  @Test
  public void benchmarksAndSavesTheResult() {
    Phone phone = new Phone(1, 4);
    phone.tap(R.id.benchmark_tab);
    phone.tap(R.id.action);
    assertShows(phone, "model.int8.onnx · median time");
    assertShows(phone, "Matches the test vectors");
    phone.tap(R.id.export_result);
    phone.pick("benchmark.json");
  }

  @Test
  public void answersAdb() throws Exception {
    Phone phone = new Phone();
    for (String zip : List.of("gyroscope", "leaving")) {
      Intent request =
          new Intent(phone.app, AdbBenchmarkActivity.class).putExtra("run", "adb-" + zip);
      request.putExtra("bundle", Phone.file(zip + ".zip").getPath());
      request.putExtra("calls", 20).putExtra("threads", new int[] {1, 2});
      AdbBenchmarkActivity activity =
          Robolectric.buildActivity(AdbBenchmarkActivity.class, request).setup().get();
      phone.settle();
      assertTrue(activity.isFinishing());
      String name = "adb-" + zip + ".json";
      File result = new File(phone.app.getExternalFilesDir(null), "benchmarks/" + name);
      Files.copy(result.toPath(), Phone.file(name).toPath());
    }
    assertTrue(phone.app.models.builtIn);
  }

  @Test
  public void theExampleInTheDocsRecognises() throws Exception {
    Phone phone = new Phone(1, 4);
    List<String> labels = new ArrayList<>();
    Consumer<Prediction> show = prediction -> labels.add(prediction.label);
    var constructor = Class.forName("Har").getDeclaredConstructor(Context.class, Consumer.class);
    constructor.setAccessible(true);
    constructor.newInstance(phone.app, show);
    phone.move("tour.csv", 0, 999);
    Files.write(Phone.file("example.txt").toPath(), labels);
  }
}
