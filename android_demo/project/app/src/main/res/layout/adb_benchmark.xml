<?xml version="1.0" encoding="utf-8"?>
<LinearLayout
    xmlns:android="http://schemas.android.com/apk/res/android"
    style="@style/Screen"
    android:orientation="vertical"
    android:gravity="center"
    android:keepScreenOn="true">
    <TextView style="@style/Text.Figure" android:gravity="center" android:text="@string/adb_running" />
    <ProgressBar android:id="@+id/progress" style="@style/Bar" android:layout_margin="32dp" />
</LinearLayout>
