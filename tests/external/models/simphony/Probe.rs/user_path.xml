<model name="Probe"><classpath><agents path="../classes"/></classpath></model>
