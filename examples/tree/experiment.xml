<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <dimension id="SCEN" search="grid"/>

  <bean id="simC" class="model.SimC">
    <property name="logic">
      <values dimension="SCEN">
        <bean id="logicA" class="model.LogicA">
          <property name="param_a1" values="3, 4"/>
          <property name="param_a2" values="5, 6"/>
        </bean>
        <bean id="logicB" class="model.LogicB">
          <property name="param_b" values="7, 8"/>
        </bean>
      </values>
    </property>
    <property name="param1" values="1, 2" dimension="SCEN"/>
  </bean>
</beans>
