"""Builds and checks the demo's APK without the Android SDK."""
