<?xml version="1.0" encoding="utf-8"?>
<ScrollView xmlns:android="http://schemas.android.com/apk/res/android" style="@style/Screen">
    <LinearLayout style="@style/Columns">
        <LinearLayout style="@style/Column">
            <LinearLayout style="@style/Card">
                <TextView android:id="@+id/device" style="@style/Text.Figure" />
                <TextView android:id="@+id/benchmark_detail" style="@style/Text.Muted" android:layout_marginTop="4dp" />
                <ProgressBar android:id="@+id/progress" style="@style/Bar" android:layout_marginTop="12dp" />
                <Button
                    android:id="@+id/export_result"
                    style="@style/Action.Quiet"
                    android:text="@string/export_result" />
            </LinearLayout>
        </LinearLayout>
        <LinearLayout style="@style/Column">
            <LinearLayout android:id="@+id/results" style="@style/Stack" />
        </LinearLayout>
    </LinearLayout>
</ScrollView>
