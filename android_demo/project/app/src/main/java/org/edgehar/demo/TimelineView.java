package org.edgehar.demo;

import android.content.Context;
import android.graphics.Canvas;
import android.graphics.Paint;
import android.util.AttributeSet;
import android.view.View;
import org.edgehar.Prediction;

/** A band with each recent answer in its label's colour, the newest at the right. */
public final class TimelineView extends View {
  private final Paint paint = new Paint(Paint.ANTI_ALIAS_FLAG);
  private final Palette palette;
  private final float radius;
  private Prediction[] predictions = {};
  private double hopS;

  public TimelineView(Context context, AttributeSet attributes) {
    super(context, attributes);
    palette = new Palette(context);
    radius = 6 * getResources().getDisplayMetrics().density;
  }

  void show(Prediction[] predictions, double hopS) {
    this.predictions = predictions;
    this.hopS = hopS;
    invalidate();
  }

  @Override
  protected void onDraw(Canvas canvas) {
    paint.setColor(getContext().getColor(R.color.page));
    canvas.drawRoundRect(0, 0, getWidth(), getHeight(), radius, radius, paint);
    int first = 0;
    for (int i = 0; i < predictions.length; i++) {
      Prediction next = i + 1 < predictions.length ? predictions[i + 1] : null;
      if (next != null && !next.afterGap && next.labelIndex == predictions[i].labelIndex) continue;
      float left = Math.max(0, x(predictions[first].endS - hopS));
      paint.setColor(palette.of(predictions[i].labelIndex));
      canvas.drawRoundRect(left, 0, x(predictions[i].endS), getHeight(), radius, radius, paint);
      first = i + 1;
    }
  }

  private float x(double timeS) {
    double ageS = predictions[predictions.length - 1].endS - timeS;
    return (float) (getWidth() * (1 - ageS / LiveState.TIMELINE_S));
  }
}
