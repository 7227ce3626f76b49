plugins {
    `java-library`
}

java {
    sourceCompatibility = JavaVersion.VERSION_1_8
    targetCompatibility = JavaVersion.VERSION_1_8
}

tasks.withType<JavaCompile> {
    options.encoding = "UTF-8"
}

dependencies {
    // On a phone the app brings onnxruntime-android, and org.json is part of the platform.
    compileOnly("com.microsoft.onnxruntime:onnxruntime:1.29.0")
    compileOnly("org.json:json:20250517")
}
