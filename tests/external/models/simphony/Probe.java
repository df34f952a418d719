package probe;

import repast.simphony.context.Context;
import repast.simphony.dataLoader.ContextBuilder;
import repast.simphony.engine.environment.RunEnvironment;
import repast.simphony.engine.schedule.ScheduleParameters;
import repast.simphony.parameter.Parameters;
import repast.simphony.random.RandomHelper;

/** Logs the values that reach it, and at its second tick misbehaves as mode tells it to. */
public class Probe implements ContextBuilder<Object> {
    private int count;
    private double rate;
    private boolean flag;
    private String mode;
    private int tick;

    public Context<Object> build(Context<Object> context) {
        RunEnvironment environment = RunEnvironment.getInstance();
        Parameters given = environment.getParameters();
        Probe probe = new Probe();
        probe.count = (Integer) given.getValue("Count");
        probe.rate = (Double) given.getValue("Rate");
        probe.flag = (Boolean) given.getValue("Flag");
        probe.mode = (String) given.getValue("Mode");
        if (probe.count == 13) throw new IllegalArgumentException("13 is unlucky");
        context.setId("probe");
        context.add(probe);
        environment.getCurrentSchedule().schedule(ScheduleParameters.createRepeating(1, 1), probe, "step");
        environment.endAt(3);
        return context;
    }

    public void step() throws InterruptedException {
        if (++tick != 2) return;
        if (mode.equals("raise")) throw new IllegalStateException("the probe raised");
        if (mode.equals("hang")) Thread.sleep(600000);
        if (mode.equals("quit")) System.exit(0);
        if (mode.equals("crash")) System.exit(3);
    }

    public String seen() { return count + " " + flag + " " + mode; }
    public double rate() { return rate; }
    public double draw() { return RandomHelper.nextDouble(); }
}
