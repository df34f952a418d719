<beans>
  <description>
    Harvest rules for a synthetic fishery. Every rule meets the same 40 sampled worlds.
  </description>

  <dimension id="WORLD" search="lhs" samples="40"/>

  <bean id="fishery" class="model.fishery">
    <!-- The policy: 9 pairs of thresholds, of which the constraint leaves 6. -->
    <property name="close_below" values="0, 200, 400"/>
    <property name="full_above" values="200, 400, 600"/>
    <property name="harvest_rate" value="0.3"/>

    <!-- What the manager does not know. -->
    <property name="growth"><random low="0.2" high="0.6" dimension="WORLD"/></property>
    <property name="capacity"><random low="800" high="1200" dimension="WORLD"/></property>

    <property name="start" value="#{0.6 * fishery.capacity}"/>
    <property name="rng"><rng/></property>
  </bean>

  <constraint test="fishery.close_below lt fishery.full_above"/>
</beans>
