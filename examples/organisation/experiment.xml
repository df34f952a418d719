<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <description>
    2,500 employees with the means, SDs and correlations of Oreg (2006). At strength 0 they keep
    the means and SDs, but the correlations are ignored. The bounds of the scales are assumed.
  </description>

  <!--
    oreg-2006.csv: Descriptive statistics and correlations from Oreg, S. (2006). Personality,
    context, and resistance to organizational change. European Journal of Work and
    Organizational Psychology, 15, 73-101, p. 88, as reprinted by Nissen and Saft.
    * p < .05, ** p < .01. As reprinted, the whole table is no valid correlation matrix: row 10
    seems to have lost its minus signs in columns 4 to 7.
  -->
  <bean id="traits" class="psl.population.Correlated" factory-method="from_table">
    <property name="path" value="oreg-2006.csv"/>
    <property name="variables">
      <map>
        <entry key="manager" value="Manager"/>
        <entry key="disposition" value="Dispositional resistance to change"/>
        <entry key="power" value="Improvement in power-prestige"/>
        <entry key="security" value="Improvement in job security"/>
        <entry key="rewards" value="Improvement in intrinsic rewards"/>
        <entry key="trust" value="Trust in management"/>
      </map>
    </property>
    <property name="marginals">
      <map>
        <entry key="manager"><bean class="psl.population.Binary"/></entry>
        <entry key="disposition" value-ref="oneToSix"/>
        <entry key="power" value-ref="oneToFive"/>
        <entry key="security" value-ref="oneToFive"/>
        <entry key="rewards" value-ref="oneToFive"/>
        <entry key="trust" value-ref="oneToSeven"/>
      </map>
    </property>
    <property name="strength" values="1, 0"/>
  </bean>

  <bean id="scale" class="psl.population.Bounded" abstract="true">
    <property name="low" value="1"/>
  </bean>
  <bean id="oneToFive" parent="scale"><property name="high" value="5"/></bean>
  <bean id="oneToSix" parent="scale"><property name="high" value="6"/></bean>
  <bean id="oneToSeven" parent="scale"><property name="high" value="7"/></bean>

  <bean id="employee" class="model.Employee" scope="prototype">
    <property name="tolerance" values="0.3, 0.4, 0.5"/>
  </bean>

  <bean id="staff" class="psl.population.Population">
    <property name="size" value="2500"/>
    <property name="agent"><provider bean="employee"/></property>
    <property name="traits" ref="traits"/>
    <property name="independent">
      <map>
        <entry key="conformity">
          <bean class="psl.population.Uniform">
            <property name="low" value="0.5"/>
            <property name="high" value="1.5"/>
          </bean>
        </entry>
      </map>
    </property>
    <property name="rng"><rng/></property>
  </bean>

  <bean id="organisation" class="model.Organisation">
    <property name="staff" ref="staff"/>
    <property name="rng"><rng/></property>
  </bean>

  <space id="scenarios" root="organisation"/>

  <bean id="sweep" class="psl.Sweep">
    <property name="space" ref="scenarios"/>
    <property name="replications" value="10"/>
  </bean>
</beans>
