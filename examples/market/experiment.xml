<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <description>
    The market of Szufel, Kamiński and Wojewnik (2013), with the values of their Appendix 3.
    Each rule has a randomness of its own, with its own meaning and values.
  </description>

  <dimension id="SCEN" search="grid"/>

  <bean id="market" class="model.Market">
    <property name="rng"><rng/></property>
    <property name="customer_rule">
      <values dimension="SCEN">
        <bean id="IMP" class="model.CustomerIMP">
          <property name="randomness" values="1, 10"/>
        </bean>
        <bean id="VLT" class="model.CustomerVLT">
          <property name="randomness" values="0.1, 0.9"/>
        </bean>
      </values>
    </property>
    <property name="firm_rule">
      <values dimension="SCEN">
        <bean id="ANN" class="model.FirmANN">
          <property name="randomness" values="1, 10"/>
        </bean>
        <bean id="DIF" class="model.FirmDIF">
          <property name="randomness" values="0.5, 1"/>
        </bean>
      </values>
    </property>
  </bean>

  <space id="PARAM" root="market" dimensions="SCEN"/>

  <bean id="sweep" class="psl.Sweep">
    <property name="space" ref="PARAM"/>
    <property name="replications" value="10"/>
  </bean>
</beans>
