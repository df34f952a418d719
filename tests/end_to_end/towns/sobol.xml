<beans>
  <table id="scenario" resource="scenarios.xlsx" label="name"/>
  <!-- In place of the sweep's constraint, the high rate is the low one plus a step. -->
  <random id="step" low="0" high="0.5"/>
  <bean id="town" class="town.town">
    <property name="growth" value="#{scenario.growth}"/>
    <property name="households" value="#{scenario.households}"/>
    <property name="low_rate"><random low="0" high="0.3"/></property>
    <property name="high_rate" value="#{town.low_rate + step}"/>
    <property name="threshold" value="20"/>
  </bean>
</beans>
