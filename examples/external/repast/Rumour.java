import uchicago.src.sim.analysis.DataRecorder;
import uchicago.src.sim.engine.Schedule;
import uchicago.src.sim.engine.SimModelImpl;
import uchicago.src.sim.util.Random;

/** A rumour spreads through a crowd. Colour has no effect, which a study should find. */
public class Rumour extends SimModelImpl {
    private static final int DAYS = 10;

    private int people = 200;
    private double chance = 0.3;
    private boolean denied = false;
    private String colour = "red";

    private Schedule schedule;
    private DataRecorder recorder;
    private int told;

    public void setup() {
        schedule = new Schedule(1);
    }

    public void begin() {
        told = 5;
        recorder = new DataRecorder("rumour.txt", this);
        recorder.createNumericDataSource("share", this, "getShare");
        schedule.scheduleActionBeginning(1, this, "step");
        schedule.scheduleActionAt(DAYS, this, "stop", Schedule.LAST);
        schedule.scheduleActionAtEnd(recorder, "writeToFile");
    }

    public void step() {
        double belief = denied ? chance / 2 : chance;
        for (int tellers = told; tellers > 0; tellers--) {
            boolean isNews = Random.uniform.nextIntFromTo(1, people) > told;
            if (isNews && Random.uniform.nextDouble() < belief) told++;
        }
        recorder.record();
    }

    public double getShare() { return (double) told / people; }

    public String getName() { return "Rumour"; }
    public Schedule getSchedule() { return schedule; }
    public String[] getInitParam() { return new String[] {"People", "Chance", "Denied", "Colour"}; }

    public int getPeople() { return people; }
    public void setPeople(int value) { people = value; }
    public double getChance() { return chance; }
    public void setChance(double value) { chance = value; }
    public boolean isDenied() { return denied; }
    public void setDenied(boolean value) { denied = value; }
    public String getColour() { return colour; }
    public void setColour(String value) { colour = value; }
}
