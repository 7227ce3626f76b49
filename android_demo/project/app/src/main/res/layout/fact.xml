<?xml version="1.0" encoding="utf-8"?>
<LinearLayout
    xmlns:android="http://schemas.android.com/apk/res/android"
    style="@style/Row"
    android:paddingTop="4dp"
    android:paddingBottom="4dp">
    <TextView
        android:id="@+id/name"
        style="@style/Text.Muted"
        android:layout_width="0dp"
        android:layout_weight="1"
        android:paddingEnd="8dp"
        android:textSize="14sp" />
    <TextView
        android:id="@+id/value"
        style="@style/Text"
        android:layout_width="0dp"
        android:layout_weight="1"
        android:gravity="end"
        android:textSize="14sp" />
</LinearLayout>
