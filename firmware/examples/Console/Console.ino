// Answers typed commands. On the computer: hamnet bridge - 'serial://PORT?baud=57600'
#include <HamnetLink.h>

HamnetLink link(Serial);
String command;

void setup() {
  pinMode(LED_BUILTIN, OUTPUT);
  Serial.begin(57600);
  link.begin();
}

void answer() {
  if (command == "on" || command == "off") {
    digitalWrite(LED_BUILTIN, command == "on");
    link.print(F("the LED is "));
    link.println(command);
  } else if (command == "noise") {
    link.print(link.status().bits_corrected);
    link.println(F(" bits corrected"));
  } else {
    link.println(F("commands: on, off, noise"));
  }
}

void loop() {
  if (!link.available()) return;
  command = link.readStringUntil('\n');
  command.trim();
  answer();
}
