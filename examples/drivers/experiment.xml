<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <description>
    A car-following model, calibrated against the logs of 50 participants.
    The logs are synthetic: make_logs.py wrote them.
  </description>

  <import resource="driver.xml"/>

  <bean id="trial" class="model.Trial">
    <property name="driver" ref="driver"/>
  </bean>

  <space id="TRIALS" root="trial"/>

  <bean id="calibration" class="psl.calibration.Calibration">
    <property name="space" ref="TRIALS"/>
    <property name="humans" value="logs.csv"/>
    <property name="participant" value="participant"/>
    <property name="aggregate">
      <map>
        <entry key="time_gap" value="mean(headway)"/>
        <entry key="jerkiness" value="sd(pedal)"/>
      </map>
    </property>
    <property name="answers" value="hurry, phone"/>
    <property name="agents" value="300"/>
    <property name="cycles" value="4"/>
  </bean>
</beans>
