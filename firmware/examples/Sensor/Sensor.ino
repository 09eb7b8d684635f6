// Logs a reading twice a second. On the computer: python examples/sensor_log.py PORT
#include <HamnetLink.h>

HamnetLink serialLink(Serial);

void setup() {
  Serial.begin(57600);
  serialLink.begin();
}

void loop() {
  serialLink.print(millis());
  serialLink.print(',');
  serialLink.println(analogRead(A0));
  serialLink.delay(500);
}
