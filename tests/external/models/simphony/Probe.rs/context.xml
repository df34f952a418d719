<context id="probe"/>
