<Scenario>
  <repast.simphony.dataLoader.engine.ClassNameDataLoaderAction context="probe" file="builder.xml"/>
  <repast.simphony.action.data_set context="probe" file="data_set.xml"/>
  <repast.simphony.action.file_sink context="probe" file="file_sink.xml"/>
</Scenario>
