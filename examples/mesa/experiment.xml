<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <description>
    The prisoner's dilemma on a grid, just as the mesa package ships it: how many cooperate depends
    on the order in which the agents move.
  </description>

  <bean id="dilemma" class="mesa.examples.advanced.pd_grid.model.PdGrid">
    <!-- By position, since Mesa 3.3 calls this argument seed and Mesa 3.5 calls it rng. -->
    <constructor-arg index="4"><seed/></constructor-arg>
    <property name="width" value="25"/>
    <property name="height" value="25"/>
    <property name="activation_order" values="Sequential, Random, Simultaneous"/>
  </bean>

  <bean id="stepper" class="psl.external.Mesa">
    <property name="model" ref="dilemma"/>
    <property name="steps" values="2, 10"/>
  </bean>

  <space id="PARAM" root="stepper"/>

  <bean id="sweep" class="psl.Sweep">
    <property name="space" ref="PARAM"/>
    <property name="replications" value="5"/>
  </bean>
</beans>
