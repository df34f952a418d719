<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../schemas/psl.xsd">
  <description>
    The French academic job market of Caillou (2010), with the three studies of its section 5.
    The paper gives the range of max_application and its default. The others are assumed.
  </description>

  <bean id="market" class="model.LabourMarket">
    <property name="rng"><rng/></property>
    <property name="max_application"><range from="10" to="97" step="1" default="20"/></property>
    <property name="send_application_home"><random low="0" high="1" default="1"/></property>
    <property name="rank_weight"><random low="0" high="1" default="0.7"/></property>
    <property name="univ_rank_weight"><random low="0" high="1" default="0.7"/></property>
    <property name="min_cand_risk"><random low="0" high="0.5" default="0.25"/></property>
    <property name="max_cand_risk"><random low="0.5" high="1" default="0.75"/></property>
    <property name="min_univ_risk"><random low="0" high="0.5" default="0.25"/></property>
    <property name="max_univ_risk"><random low="0.5" high="1" default="0.75"/></property>
    <property name="min_local_bonus"><random low="0" high="0.5" default="0.25"/></property>
    <property name="max_local_bonus"><random low="0.5" high="1" default="0.75"/></property>
  </bean>

  <space id="PARAM" root="market"/>

  <!-- Every pair of parameters and outputs, over the whole space. -->
  <bean id="overview" class="psl.analysis.ChiSquare">
    <property name="space" ref="PARAM"/>
  </bean>

  <!-- What matters within 10% of the defaults. -->
  <bean id="around" class="psl.analysis.ChiSquare">
    <property name="space" ref="PARAM"/>
    <property name="around" value="0.1"/>
  </bean>

  <!-- With few classes, only the strong links remain. -->
  <bean id="coarse" class="psl.analysis.ChiSquare">
    <property name="space" ref="PARAM"/>
    <property name="classes" value="3"/>
    <property name="variables">
      <list>
        <value>*</value>
        <bean class="psl.analysis.Variable">
          <property name="name" value="local_hires"/>
          <property name="classes" value="2"/>
        </bean>
      </list>
    </property>
  </bean>
</beans>
