package org.edgehar.demo;

import android.app.Notification;
import android.app.NotificationChannel;
import android.app.NotificationManager;
import android.app.PendingIntent;
import android.app.Service;
import android.content.Context;
import android.content.Intent;
import android.hardware.Sensor;
import android.hardware.SensorEvent;
import android.hardware.SensorEventListener;
import android.hardware.SensorManager;
import android.os.Handler;
import android.os.HandlerThread;
import android.os.IBinder;
import android.os.PowerManager;
import java.io.File;
import java.io.IOException;
import java.util.HashSet;
import java.util.Set;
import org.edgehar.ModelBundle;
import org.edgehar.Prediction;
import org.edgehar.Recognizer;
import org.edgehar.Sensors;

/**
 * Listens to the sensors for Live and Record, with the screen on or off, on a thread of its own.
 */
public final class SensingService extends Service implements SensorEventListener {
  static final String START_LIVE = "start_live";
  static final String STOP_LIVE = "stop_live";
  static final String STOP_RECORDING = "stop_recording";
  private static final String START_RECORDING = "start_recording";
  private static final String STOP = "stop";
  private static final String FILE = "file";
  private static final String DELAY_S = "delay_s";
  private static final String CHANNEL = "sensing";
  private static final int NOTIFICATION = 1;
  private static final int RECORDING_PERIOD_US = 10_000;

  private final Set<Integer> listening = new HashSet<>();
  private DemoApp app;
  private Handler handler;
  private SensorManager sensors;
  private PowerManager.WakeLock wakeLock;
  private Recognizer recognizer;
  private int periodUs;
  private int lastStartId;
  private volatile String shownLabel;

  static void send(Context context, String action) {
    context.startService(new Intent(context, SensingService.class).setAction(action));
  }

  static void record(Context context, File file, int delayS) {
    Intent intent = new Intent(context, SensingService.class).setAction(START_RECORDING);
    context.startService(intent.putExtra(FILE, file.getPath()).putExtra(DELAY_S, delayS));
  }

  @Override
  public void onCreate() {
    app = (DemoApp) getApplication();
    sensors = getSystemService(SensorManager.class);
    // Without it the processor sleeps when the screen is off, and events are lost.
    wakeLock =
        getSystemService(PowerManager.class)
            .newWakeLock(PowerManager.PARTIAL_WAKE_LOCK, "edgehar:sensing");
    wakeLock.setReferenceCounted(false);
    HandlerThread thread = new HandlerThread("sensing");
    thread.start();
    handler = new Handler(thread.getLooper());
    getSystemService(NotificationManager.class)
        .createNotificationChannel(
            new NotificationChannel(
                CHANNEL, getString(R.string.channel), NotificationManager.IMPORTANCE_LOW));
  }

  @Override
  public int onStartCommand(Intent intent, int flags, int startId) {
    String action = intent.getAction();
    boolean starts = START_LIVE.equals(action) || START_RECORDING.equals(action);
    Intent command = !starts || enterForeground() ? intent : new Intent(STOP);
    handler.post(
        () -> {
          lastStartId = startId;
          obey(command);
          settle();
        });
    return START_NOT_STICKY;
  }

  @Override
  public void onDestroy() {
    handler.post(
        () -> {
          obey(new Intent(STOP));
          release();
          app.changed();
        });
    handler.getLooper().quitSafely();
  }

  @Override
  public IBinder onBind(Intent intent) {
    return null;
  }

  @Override
  public void onSensorChanged(SensorEvent event) {
    int type = event.sensor.getType();
    try {
      if (app.recorder != null) app.recorder.push(type, event.timestamp, event.values);
    } catch (IOException error) {
      app.report(getString(R.string.write_failed, error.getMessage()));
      stopRecording();
      settle();
    }
    if (recognizer == null) return;
    app.live.addSample(type, event.timestamp, event.values);
    try {
      recognizer.push(type, event.timestamp, event.values);
    } catch (IllegalStateException error) {
      app.report(error.getMessage());
      stopLive();
      settle();
    }
  }

  @Override
  public void onAccuracyChanged(Sensor sensor, int accuracy) {}

  private boolean enterForeground() {
    try {
      startForeground(NOTIFICATION, notification());
      return true;
    } catch (SecurityException | IllegalStateException refusal) {
      app.report(getString(R.string.service_refused, refusal.getMessage()));
      return false;
    }
  }

  private void obey(Intent command) {
    String action = command.getAction();
    if (START_LIVE.equals(action) && recognizer == null) startLive();
    if (START_RECORDING.equals(action) && app.recorder == null) {
      File file = new File(command.getStringExtra(FILE));
      app.recorder =
          new Recorder(file, app.hasSensor(Sensors.GYROSCOPE), command.getIntExtra(DELAY_S, 0));
    }
    if (STOP_LIVE.equals(action) || STOP.equals(action)) stopLive();
    if (STOP_RECORDING.equals(action) || STOP.equals(action)) stopRecording();
  }

  private void startLive() {
    ModelBundle bundle = app.models.bundle;
    try {
      recognizer = new Recognizer(bundle, app::hasSensor, this::show);
      app.live.start(recognizer.sensorTypes()[0]);
    } catch (IOException error) {
      app.report(error.getMessage());
    }
  }

  private void stopLive() {
    if (recognizer != null) recognizer.close();
    recognizer = null;
    shownLabel = null;
    app.live.stop();
  }

  private void stopRecording() {
    Recorder recorder = app.recorder;
    if (recorder == null) return;
    try {
      if (recorder.close()) app.recordings.last = recorder.file;
    } catch (IOException error) {
      app.report(getString(R.string.write_failed, error.getMessage()));
    }
    app.recorder = null;
    app.inBackground(app.recordings::scan);
  }

  /** Listens to just the sensors that are now needed, and ends the service if that is none. */
  private void settle() {
    Set<Integer> wanted = new HashSet<>();
    int wantedPeriodUs = Integer.MAX_VALUE;
    if (recognizer != null) {
      for (int type : recognizer.sensorTypes()) wanted.add(type);
      wantedPeriodUs = recognizer.periodUs();
    }
    if (app.recorder != null) {
      wanted.add(Sensors.ACCELEROMETER);
      if (app.recorder.withGyroscope) wanted.add(Sensors.GYROSCOPE);
      wantedPeriodUs = Math.min(wantedPeriodUs, RECORDING_PERIOD_US);
    }
    if (!wanted.isEmpty() && !listen(wanted, wantedPeriodUs)) {
      app.report(getString(R.string.sensor_refused));
      obey(new Intent(STOP));
    }
    if (app.sensing()) {
      wakeLock.acquire();
      notifyUser();
    } else {
      release();
      stopSelf(lastStartId);
    }
    app.changed();
  }

  private boolean listen(Set<Integer> types, int wantedPeriodUs) {
    if (types.equals(listening) && wantedPeriodUs == periodUs) return true;
    sensors.unregisterListener(this);
    listening.clear();
    periodUs = wantedPeriodUs;
    for (int type : types) {
      if (!sensors.registerListener(this, sensors.getDefaultSensor(type), periodUs, handler))
        return false;
      listening.add(type);
    }
    return true;
  }

  private void release() {
    sensors.unregisterListener(this);
    listening.clear();
    if (wakeLock.isHeld()) wakeLock.release();
  }

  private void show(Prediction prediction) {
    app.live.add(prediction);
    if (prediction.label.equals(shownLabel)) return;
    shownLabel = prediction.label;
    notifyUser();
  }

  private void notifyUser() {
    getSystemService(NotificationManager.class).notify(NOTIFICATION, notification());
  }

  private Notification notification() {
    Intent open = new Intent(this, MainActivity.class);
    Intent stop = new Intent(this, SensingService.class).setAction(STOP);
    PendingIntent stopping = PendingIntent.getService(this, 0, stop, PendingIntent.FLAG_IMMUTABLE);
    Recorder recorder = app.recorder;
    String label = shownLabel;
    return new Notification.Builder(this, CHANNEL)
        .setSmallIcon(R.drawable.ic_live)
        .setContentTitle(label == null ? getString(R.string.channel) : Format.label(label))
        .setContentText(
            recorder == null
                ? null
                : getString(R.string.recording, app.recordings.pathOf(recorder.file)))
        .setContentIntent(PendingIntent.getActivity(this, 0, open, PendingIntent.FLAG_IMMUTABLE))
        .addAction(
            new Notification.Action.Builder(null, getString(R.string.stop), stopping).build())
        .setOngoing(true)
        .setOnlyAlertOnce(true)
        .build();
  }
}
