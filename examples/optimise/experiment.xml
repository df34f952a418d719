<beans>
  <description>Which ordering rule, with which settings, keeps a synthetic shop's costs lowest?</description>

  <bean id="shop" class="model.shop">
    <property name="rule">
      <values>
        <bean id="batch" class="model.Batch">
          <property name="below"><range from="0" to="80" step="1"/></property>
          <property name="quantity"><range from="10" to="150" step="1"/></property>
        </bean>
        <bean id="top_up" class="model.TopUp">
          <property name="below"><range from="0" to="80" step="1"/></property>
          <property name="up_to"><range from="10" to="150" step="1"/></property>
        </bean>
        <bean id="periodic" class="model.Periodic">
          <property name="every"><range from="1" to="14" step="1"/></property>
          <property name="up_to"><range from="10" to="200" step="1"/></property>
        </bean>
      </values>
    </property>
    <property name="rng"><rng/></property>
  </bean>
  <constraint test="top_up.below lt top_up.up_to"/>

  <bean id="best" class="psl.analysis.Optimise">
    <property name="space"><space root="shop"/></property>
    <property name="minimise" value="cost"/>
    <property name="runs" value="300"/>
  </bean>
</beans>
