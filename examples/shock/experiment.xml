<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <dimension id="SCEN"/>
  <dimension id="TIME"/>

  <!-- TIME is left out: it varies within each run, not from leaf to leaf. -->
  <space id="PARAM" dimensions="SCEN"/>

  <bean id="economy" class="model.Economy">
    <property name="rng"><rng/></property>
    <property name="live"><live/></property>
    <property name="adjustment" values="0.02, 0.05, 0.2" dimension="SCEN"/>
    <!-- The warm-up, then the shock. -->
    <property name="demand" values="100, 140"/>
  </bean>
</beans>
