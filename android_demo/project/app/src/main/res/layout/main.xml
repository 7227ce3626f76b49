<?xml version="1.0" encoding="utf-8"?>
<LinearLayout
    xmlns:android="http://schemas.android.com/apk/res/android"
    style="@style/Screen"
    android:orientation="vertical"
    android:fitsSystemWindows="true">
    <LinearLayout
        style="@style/Row"
        android:gravity="center_vertical"
        android:paddingStart="22dp"
        android:paddingEnd="16dp"
        android:paddingTop="10dp"
        android:paddingBottom="10dp">
        <LinearLayout style="@style/Stack" android:layout_width="0dp" android:layout_weight="1">
            <TextView android:id="@+id/title" style="@style/Text.Figure" android:textSize="24sp" android:maxLines="1" />
            <TextView
                android:id="@+id/subtitle"
                style="@style/Text.Muted"
                android:maxLines="1"
                android:ellipsize="end" />
        </LinearLayout>
        <Button android:id="@+id/action" style="@style/Action" />
    </LinearLayout>
    <TextView
        android:id="@+id/notice"
        style="@style/Text"
        android:layout_marginStart="16dp"
        android:layout_marginEnd="16dp"
        android:layout_marginBottom="10dp"
        android:accessibilityLiveRegion="polite"
        android:background="@drawable/notice"
        android:padding="14dp"
        android:maxLines="8"
        android:ellipsize="end"
        android:textColor="@color/on_notice"
        android:textSize="14sp" />
    <FrameLayout android:layout_width="match_parent" android:layout_height="0dp" android:layout_weight="1">
        <include android:id="@+id/live_screen" layout="@layout/live" />
        <include android:id="@+id/record_screen" layout="@layout/record" />
        <include android:id="@+id/benchmark_screen" layout="@layout/benchmark" />
        <include android:id="@+id/model_screen" layout="@layout/model" />
    </FrameLayout>
    <View android:layout_width="match_parent" android:layout_height="1dp" android:background="@color/line" />
    <RadioGroup android:id="@+id/tabs" style="@style/Row">
        <RadioButton
            android:id="@+id/live_tab"
            style="@style/Tab"
            android:drawableTop="@drawable/ic_live"
            android:text="@string/live" />
        <RadioButton
            android:id="@+id/record_tab"
            style="@style/Tab"
            android:drawableTop="@drawable/ic_record"
            android:text="@string/record" />
        <RadioButton
            android:id="@+id/benchmark_tab"
            style="@style/Tab"
            android:drawableTop="@drawable/ic_benchmark"
            android:text="@string/benchmark" />
        <RadioButton
            android:id="@+id/model_tab"
            style="@style/Tab"
            android:drawableTop="@drawable/ic_model"
            android:text="@string/model" />
    </RadioGroup>
</LinearLayout>
