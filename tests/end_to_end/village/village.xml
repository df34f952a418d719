<beans>
  <bean id="traits" class="psl.population.Correlated" factory-method="from_table">
    <property name="path" value="traits.csv"/>
    <property name="correlation">
      <map><entry key="Wealth, Daring"><range from="-0.8" to="0.8" step="0.4"/></entry></map>
    </property>
  </bean>
  <bean id="farmer" class="model.Farmer" scope="prototype">
    <property name="rule">
      <values>
        <bean id="cautious" class="model.Cautious">
          <property name="bar"><random low="0" high="1"/></property>
        </bean>
        <bean id="hopeful" class="model.Hopeful"/>
      </values>
    </property>
  </bean>
  <bean id="village" class="model.Village">
    <property name="farmers">
      <bean id="farmers" class="psl.population.Population">
        <property name="size" value="100"/>
        <property name="agent"><provider bean="farmer"/></property>
        <property name="traits" ref="traits"/>
        <property name="rng"><rng/></property>
      </bean>
    </property>
    <property name="rng"><rng/></property>
    <property name="rainfall" values="1, 2, 3"/>
  </bean>
  <bean id="study" class="psl.analysis.ChiSquare">
    <property name="space"><space/></property>
  </bean>
</beans>
