<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <description>Schelling's segregation model, just as the mesa package ships it.</description>

  <bean id="schelling" class="mesa.examples.basic.schelling.model.Schelling">
    <property name="seed"><seed/></property>
    <property name="width" value="12"/>
    <property name="height" value="12"/>
    <property name="density" values="0.6, 0.8"/>
    <property name="homophily" values="0.3, 0.5, 0.7"/>
  </bean>

  <bean id="stepper" class="psl.external.Mesa">
    <property name="model" ref="schelling"/>
    <property name="steps" value="20"/>
  </bean>

  <space id="PARAM" root="stepper"/>

  <bean id="sweep" class="psl.Sweep">
    <property name="space" ref="PARAM"/>
    <property name="replications" value="5"/>
  </bean>
</beans>
