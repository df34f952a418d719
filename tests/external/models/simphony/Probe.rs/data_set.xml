<repast.simphony.data2.engine.DataSetDescriptor>
  <name>probes</name>
  <type>NON_AGGREGATE</type>
  <sourceType>probe.Probe</sourceType>
  <inclTick>true</inclTick>
  <scheduleParams>
    <start>1</start><interval>1</interval><priority>-Infinity</priority>
    <duration>-1</duration><frequency>REPEAT</frequency>
  </scheduleParams>
  <methodDataSources class="linked-hash-map">
    <entry>
      <string>seen</string>
      <repast.simphony.data2.engine.MethodDataSourceDefinition>
        <id>seen</id><className>probe.Probe</className><methodName>seen</methodName>
      </repast.simphony.data2.engine.MethodDataSourceDefinition>
    </entry>
    <entry>
      <string>rate</string>
      <repast.simphony.data2.engine.MethodDataSourceDefinition>
        <id>rate</id><className>probe.Probe</className><methodName>rate</methodName>
      </repast.simphony.data2.engine.MethodDataSourceDefinition>
    </entry>
    <entry>
      <string>draw</string>
      <repast.simphony.data2.engine.MethodDataSourceDefinition>
        <id>draw</id><className>probe.Probe</className><methodName>draw</methodName>
      </repast.simphony.data2.engine.MethodDataSourceDefinition>
    </entry>
  </methodDataSources>
  <countSources class="linked-hash-map"/>
  <customNADataSources class="linked-hash-map"/>
  <customAggDataSources class="linked-hash-map"/>
</repast.simphony.data2.engine.DataSetDescriptor>
