package org.edgehar.demo;

import android.content.Context;
import android.content.res.TypedArray;

/** A colour for each of a model's labels, by its place in the list. */
final class Palette {
  private final int[] colors;
  private final int unsure;

  Palette(Context context) {
    TypedArray array = context.getResources().obtainTypedArray(R.array.classes);
    colors = new int[array.length()];
    for (int i = 0; i < colors.length; i++) colors[i] = array.getColor(i, 0);
    array.recycle();
    unsure = context.getColor(R.color.unsure);
  }

  int of(int labelIndex) {
    return labelIndex < 0 ? unsure : colors[labelIndex % colors.length];
  }
}
