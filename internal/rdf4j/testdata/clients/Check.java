import java.util.Objects;

/** Assertions for the clients. A failed one is printed, and the run goes on. */
final class Check {
  /** Code that may throw anything. */
  interface Action {
    void run() throws Exception;
  }

  private static int passed;
  private static int failed;

  private Check() {}

  static void equal(String what, Object got, Object want) {
    if (Objects.equals(got, want)) {
      passed++;
    } else {
      failed++;
      System.out.println("FAIL " + what + ": got " + got + ", want " + want);
    }
  }

  /** Expects an exception of a class, with some text in its message or that of a cause. */
  static void fails(String what, Class<? extends Exception> kind, String text, Action action) {
    try {
      action.run();
      equal(what, "no exception", kind);
    } catch (Exception e) {
      String messages = "";
      for (Throwable cause = e; cause != null; cause = cause.getCause()) {
        messages += cause + "; ";
      }
      equal(what + " (" + messages + ")", kind.isInstance(e) && messages.contains(text), true);
    }
  }

  static void section(String name, Action action) {
    try {
      action.run();
    } catch (Exception e) {
      equal(name, e, "no exception");
      e.printStackTrace(System.out);
    }
  }

  static void exit() {
    System.out.println(passed + " checks passed, " + failed + " failed");
    System.exit(failed == 0 && passed > 0 ? 0 : 1);
  }
}
