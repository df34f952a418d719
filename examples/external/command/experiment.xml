<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../../schemas/psl.xsd">
  <description>A queue, written in Perl. Only the uniform service has a spread.</description>

  <bean id="program" class="psl.external.Command">
    <property name="command" value="perl queue.pl {{*}}"/>
    <property name="files" value="queue.pl"/>
    <property name="seed"><seed/></property>
    <property name="parameters" ref="queue"/>
  </bean>

  <bean id="queue" class="psl.external.Parameters">
    <property name="customers" value="5000"/>
    <property name="load" values="0.5, 0.8"/>
    <property name="service">
      <values>
        <value>fixed</value>
        <value>exponential</value>
        <bean id="uniform" class="psl.external.Parameters">
          <property name="service" value="uniform"/>
          <property name="spread" values="0.5, 1"/>
        </bean>
      </values>
    </property>
  </bean>

  <space id="PARAM" root="program"/>

  <bean id="sweep" class="psl.Sweep">
    <property name="space" ref="PARAM"/>
    <property name="replications" value="10"/>
  </bean>
</beans>
