<beans>
  <table id="scenario" resource="scenarios.xlsx" label="name"/>
  <bean id="town" class="town.town">
    <property name="growth" value="#{scenario.growth}"/>
    <property name="households" value="#{scenario.households}"/>
    <property name="low_rate" values="0.1, 0.3"/>
    <property name="high_rate" values="0.2, 0.4"/>
    <property name="threshold" values="20, 40"/>
  </bean>
  <constraint test="town.low_rate lt town.high_rate"/>

  <bean id="sweep" class="psl.Sweep">
    <property name="space"><space/></property>
    <property name="aggregate"><map><entry key="spread" value="sd(agents.wealth)"/></map></property>
  </bean>
</beans>
