<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="psl.xsd">

  <bean id="epidemic" class="model.Epidemic">
    <property name="rng"><rng/></property>
    <!-- A choice of objects. The trigger is swept only where distancing is chosen. -->
    <property name="response">
      <values>
        <bean id="none" class="model.NoResponse"/>
        <bean id="distancing" class="model.Distancing">
          <property name="trigger" values="0.01, 0.05"/>
        </bean>
      </values>
    </property>
    <property name="transmission"><range from="0.2" to="0.4" step="0.1"/></property>
  </bean>

  <space id="all" root="epidemic"/>

  <bean id="sweep" class="psl.Sweep">
    <property name="space" ref="all"/>
    <property name="replications" value="10"/>
  </bean>
</beans>
