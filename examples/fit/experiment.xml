<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">

  <!-- The fit searches within these ranges. -->
  <bean id="epidemic" class="model.Epidemic">
    <property name="transmission"><random low="0.1" high="1"/></property>
    <property name="recovery"><random low="0.02" high="0.5"/></property>
  </bean>

  <space id="plausible" root="epidemic"/>

  <bean id="fit" class="fit.Fit">
    <property name="space" ref="plausible"/>
    <!-- Synthetic counts, made with transmission 0.45 and recovery 0.15. -->
    <property name="observed" value="observed.csv"/>
    <property name="output" value="infected"/>
    <property name="workers" value="2"/>
  </bean>
</beans>
