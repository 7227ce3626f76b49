<?xml version="1.0" encoding="utf-8"?>
<LinearLayout
    xmlns:android="http://schemas.android.com/apk/res/android"
    style="@style/Row"
    android:gravity="center_vertical"
    android:paddingTop="8dp">
    <TextView
        android:id="@+id/name"
        style="@style/Text"
        android:layout_width="0dp"
        android:layout_weight="1"
        android:drawableStart="@drawable/dot"
        android:drawablePadding="8dp"
        android:maxLines="1"
        android:ellipsize="end"
        android:textSize="14sp" />
    <ProgressBar
        android:id="@+id/bar"
        style="@style/Bar"
        android:layout_width="0dp"
        android:layout_weight="1"
        android:layout_marginStart="8dp"
        android:importantForAccessibility="no"
        android:saveEnabled="false" />
    <TextView
        android:id="@+id/value"
        style="@style/Text.Muted"
        android:layout_width="wrap_content"
        android:minEms="3"
        android:gravity="end"
        android:fontFeatureSettings="tnum" />
</LinearLayout>
