<?xml version="1.0" encoding="utf-8"?>
<LinearLayout xmlns:android="http://schemas.android.com/apk/res/android" style="@style/Card">
    <TextView android:id="@+id/name" style="@style/Text.Heading" />
    <TextView android:id="@+id/value" style="@style/Text.Hero" />
    <TextView android:id="@+id/verdict" style="@style/Text" android:layout_marginBottom="6dp" android:textSize="14sp" />
    <LinearLayout android:id="@+id/facts" style="@style/Stack" />
</LinearLayout>
