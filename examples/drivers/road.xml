<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <description>
    A queue of calibrated drivers. First write their distribution:
    psl run experiment.xml --output calibrated.csv
  </description>

  <import resource="driver.xml"/>

  <bean id="road" class="model.Road">
    <property name="drivers">
      <bean id="queue" class="psl.calibration.CalibratedPopulation">
        <property name="space" ref="DRIVERS"/>
        <property name="distribution" value="calibrated.csv"/>
        <property name="size" values="5, 20"/>
        <property name="rng"><rng/></property>
      </bean>
    </property>
  </bean>

  <space id="ROADS" root="road"/>
  <space id="DRIVERS" root="driver"/>

  <bean id="sweep" class="psl.Sweep">
    <property name="space" ref="ROADS"/>
    <property name="replications" value="10"/>
  </bean>
</beans>
