<repast.simphony.data2.engine.FileSinkDescriptor>
  <name>sink</name>
  <dataSet>probes</dataSet>
  <delimiter>,</delimiter>
  <format>TABULAR</format>
  <sourceIds class="linked-hash-set">
    <string>tick</string>
    <string>seen</string>
    <string>rate</string>
    <string>draw</string>
  </sourceIds>
  <fileName>output/probe.txt</fileName>
  <addTimeStamp>true</addTimeStamp>
</repast.simphony.data2.engine.FileSinkDescriptor>
