<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <description>The drivers that the model can produce. Both experiments import it.</description>

  <bean id="driver" class="model.Driver">
    <property name="rng"><rng/></property>
    <property name="headway"><random low="0.5" high="4"/></property>
    <property name="rule">
      <values>
        <bean id="IDM" class="model.IDM">
          <property name="power"><random low="1" high="3"/></property>
        </bean>
        <bean id="Helly" class="model.Helly">
          <property name="sensitivity"><random low="0.3" high="0.9"/></property>
        </bean>
      </values>
    </property>
  </bean>
</beans>
