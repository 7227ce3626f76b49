<?xml version="1.0" encoding="utf-8"?>
<vector xmlns:android="http://schemas.android.com/apk/res/android"
    android:width="24dp" android:height="24dp" android:viewportWidth="24" android:viewportHeight="24">
    <path android:pathData="M3,12a9,9 0,1 0,18 0a9,9 0,1 0,-18 0M9,12a3,3 0,1 0,6 0a3,3 0,1 0,-6 0M11,12a1,1 0,1 0,2 0a1,1 0,1 0,-2 0"
        android:strokeColor="#FFFFFF" android:strokeWidth="2" android:strokeLineCap="round" android:strokeLineJoin="round" />
</vector>
