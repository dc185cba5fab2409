// The PI controller of controller.c as an Arduino sketch, for `protocol: text`. The protocol is the three marked lines.
const int MOTOR_PIN = 9;
const float KP = 2, KI = 3, STEP_S = 0.01, MOST_FORCE = 20;
const unsigned long SILENCE_MS = 500;

float integral = 0;
unsigned long heard_ms = 0;

float control(float error) {
    if (isnan(error)) error = 0;
    float force = KP * error + integral;
    if (fabs(force) < MOST_FORCE || force * error < 0) integral += KI * STEP_S * error;
    force = constrain(force, -MOST_FORCE, MOST_FORCE);
    analogWrite(MOTOR_PIN, fabs(force) / MOST_FORCE * 255);
    heard_ms = millis();
    return force;
}

void setup() {
    Serial.begin(115200);
    Serial.setTimeout(SILENCE_MS);
    pinMode(MOTOR_PIN, OUTPUT);
}

void loop() {
    // Nothing can be sent after kill -9 or a pulled cable, so the board stops its motor by itself.
    if (millis() - heard_ms > SILENCE_MS) analogWrite(MOTOR_PIN, 0);
    if (!Serial.available()) return;

    char line[128] = "", *comma;
    Serial.readBytesUntil('\n', line, sizeof line - 1);                          // 1
    float setpoint = strtod(line, &comma);                                       // 2
    if (*comma == ',') Serial.println(control(setpoint - atof(comma + 1)), 7);   // 3
}
