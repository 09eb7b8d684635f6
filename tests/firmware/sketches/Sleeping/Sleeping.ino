// Sends a count and sleeps, for longer than the peer's timeout. Each line says whether the last one
// was delivered.
#include <HamnetLink.h>
#include <util/delay.h>

HamnetLink serialLink(Serial);
unsigned count;
bool wasDelivered;

void setup() {
  Serial.begin(57600);
  serialLink.seed = 12345;
  serialLink.begin();
  serialLink.println(F("this is lost, because there is no connection yet"));
  wasDelivered = serialLink.delivered();
}

void loop() {
  while (!serialLink) {}
  serialLink.print(count++);
  serialLink.println(wasDelivered ? F(" yes") : F(" no"));
  wasDelivered = serialLink.delivered();
  Serial.flush();
  noInterrupts();  // As in a real sleep, millis() stands still.
  _delay_ms(1800);
  interrupts();
}
