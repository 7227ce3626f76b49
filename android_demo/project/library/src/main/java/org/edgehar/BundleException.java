package org.edgehar;

import java.io.IOException;

/** A bundle cannot be used. The message gives the cause and the fix, and is fit to show. */
public final class BundleException extends IOException {
  private static final long serialVersionUID = 1;

  BundleException(String message) {
    super(message);
  }

  static BundleException damaged(String cause) {
    return new BundleException("The bundle is damaged: " + cause + ". Copy or export it again.");
  }
}
