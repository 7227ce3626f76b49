plugins {
    id("com.android.application")
}

android {
    namespace = "org.edgehar.demo"
    compileSdk = 36

    defaultConfig {
        applicationId = "org.edgehar.demo"
        minSdk = 26
        targetSdk = 36
        versionCode = 1
        versionName = "1.0"
    }

    compileOptions {
        sourceCompatibility = JavaVersion.VERSION_1_8
        targetCompatibility = JavaVersion.VERSION_1_8
    }

    androidResources {
        noCompress += "onnx"
    }

    packaging {
        // Compressed, ONNX Runtime takes under half the room in the APK.
        jniLibs.useLegacyPackaging = true
    }
}

dependencies {
    implementation(project(":library"))
    implementation("com.microsoft.onnxruntime:onnxruntime-android:1.29.0")
}
