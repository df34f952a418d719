<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:noNamespaceSchemaLocation="../../../schemas/psl.xsd">
  <description>
    A chi-square study of a RePast 3 model. Put RePast's jars in lib, and compile Rumour.java:
        javac --release 8 -cp "lib/*" -d classes Rumour.java
    For a model of your own, change model, log and the parameters.
  </description>

  <bean id="repast" class="psl.external.Repast3">
    <property name="model" value="Rumour"/>
    <property name="class_path" value="classes, lib"/>
    <property name="log" value="rumour.txt"/>
    <!-- RePast 3 needs Java 11 or older. -->
    <property name="java" value="${JAVA:java}"/>
    <property name="seed"><seed/></property>
    <property name="parameters" ref="rumour"/>
  </bean>

  <bean id="rumour" class="psl.external.Parameters">
    <property name="People"><random distribution="integer" low="100" high="400"/></property>
    <property name="Chance"><random distribution="uniform" low="0.2" high="0.8"/></property>
    <property name="Denied" values="false, true"/>
    <property name="Colour" values="red, green, blue"/>
  </bean>

  <space id="PARAM" root="repast"/>

  <bean id="study" class="psl.analysis.ChiSquare">
    <property name="space" ref="PARAM"/>
    <property name="classes" value="5"/>
  </bean>
</beans>
