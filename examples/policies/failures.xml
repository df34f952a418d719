<beans>
  <description>
    Where does the synthetic fishery collapse? The rule's settings and the world are sampled together.
  </description>

  <bean id="fishery" class="model.fishery">
    <property name="close_below" values="0, 200, 400"/>
    <property name="full_above" value="600"/>
    <property name="harvest_rate"><random low="0.1" high="0.6"/></property>
    <property name="growth"><random low="0.2" high="0.6"/></property>
    <property name="capacity"><random low="800" high="1200"/></property>
    <property name="start" value="#{0.6 * fishery.capacity}"/>
    <property name="rng"><rng/></property>
  </bean>

  <bean id="failures" class="psl.analysis.Discover">
    <property name="space"><space/></property>
    <property name="when" value="lowest_stock lt 250"/>
    <property name="samples" value="900"/>
  </bean>
</beans>
