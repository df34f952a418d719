<string>probe.Probe</string>
