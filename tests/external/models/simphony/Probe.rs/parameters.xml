<parameters>
  <parameter name="randomSeed" displayName="Seed" type="int" defaultValue="__NULL__"/>
  <parameter name="Count" displayName="Count" type="int" defaultValue="-1"/>
  <parameter name="Rate" displayName="Rate" type="java.lang.Double" defaultValue="-1"/>
  <parameter name="Flag" displayName="Flag" type="boolean" defaultValue="false"/>
  <parameter name="Mode" displayName="Mode" type="java.lang.String" defaultValue="fine"/>
</parameters>
