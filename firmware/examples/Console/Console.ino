// Answers typed commands. On the computer: hamnet bridge - 'serial://PORT?baud=57600'
#include <HamnetLink.h>

#ifndef LED_BUILTIN
#define LED_BUILTIN 2  // Some ESP32 boards name no LED, and most of those have one on this pin.
#endif

HamnetLink serialLink(Serial);
String command;

void setup() {
  pinMode(LED_BUILTIN, OUTPUT);
  Serial.begin(57600);
  serialLink.begin();
}

void answer() {
  if (command == "on" || command == "off") {
    digitalWrite(LED_BUILTIN, command == "on");
    serialLink.print(F("the LED is "));
    serialLink.println(command);
  } else if (command == "noise") {
    serialLink.print(serialLink.status().bits_corrected);
    serialLink.println(F(" bits corrected"));
  } else {
    serialLink.println(F("commands: on, off, noise"));
  }
}

void loop() {
  if (!serialLink.available()) return;
  command = serialLink.readStringUntil('\n');
  command.trim();
  answer();
}
