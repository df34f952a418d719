import uchicago.src.sim.analysis.DataRecorder;
import uchicago.src.sim.engine.Schedule;
import uchicago.src.sim.engine.SimModelImpl;
import uchicago.src.sim.util.Random;

/** Logs the values that reach it, and at its second tick misbehaves as Mode tells it to. */
public class Probe extends SimModelImpl {
    private int count = -1;
    private double rate = -1;
    private boolean flag;
    private String mode = "fine";
    private Schedule schedule;
    private DataRecorder recorder;

    public void setup() { schedule = new Schedule(1); }

    public void begin() {
        recorder = new DataRecorder("probe.txt", this);
        recorder.createObjectDataSource("seen", this, "seen");
        recorder.createNumericDataSource("rate", this, "getRate");
        recorder.createNumericDataSource("draw", this, "draw");
        schedule.scheduleActionBeginning(1, this, "step");
        schedule.scheduleActionAt(3, this, "stop", Schedule.LAST);
    }

    public void step() throws InterruptedException {
        if (getTickCount() == 2) {
            if (mode.equals("raise")) throw new IllegalStateException("the probe raised");
            if (mode.equals("hang")) Thread.sleep(600000);
            if (mode.equals("quit")) System.exit(0);
            if (mode.equals("crash")) System.exit(3);
        }
        if (!mode.equals("silent")) {
            recorder.record();
            recorder.writeToFile();
        }
    }

    public Object seen() {
        long size = new java.io.File(mode).length();
        String more = mode.equals("comma") ? ",1" : size > 0 ? " " + size : "";
        return count + " " + flag + " " + mode + more;
    }

    public double draw() { return Random.uniform.nextDouble(); }

    public String getName() { return "Probe"; }
    public Schedule getSchedule() { return schedule; }
    public String[] getInitParam() { return new String[] {"Count", "Rate", "Flag", "Mode"}; }

    public int getCount() { return count; }
    public double getRate() { return rate; }
    public void setRate(double value) { rate = value; }
    public boolean isFlag() { return flag; }
    public void setFlag(boolean value) { flag = value; }
    public String getMode() { return mode; }
    public void setMode(String value) { mode = value; }

    public void setCount(int value) {
        if (value == 13) throw new IllegalArgumentException("13 is unlucky");
        count = value;
    }
}
