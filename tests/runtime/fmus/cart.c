/* A cart with friction, m v' = gear * force - drag * v, solved exactly. Built with -DFMI=2 or -DFMI=3.
   It refuses any call that the standard's order does not allow. */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { FORCE, SPEED, MASS, DRAG, GEAR, BRAKE, STEPS, MOVING, TIME, FAULT, FAULT_S, ECHO, TRIM, PAIR, COUNT = PAIR + 2 };
enum { MADE, INITIALIZING, RUNNING, FAILED, TERMINATED };
enum { NONE, WARN, DISCARD, ERROR, FATAL, END, BAD_START, BAD_GET, CTRL_C };
typedef struct { double v[COUNT], step_s; } State;

#if FMI == 2
#include "fmi2Functions.h"
#define F(name) fmi2##name
#define S(verb, rest) fmi2##verb##FMUstate##rest
#define VALUE_COUNT
typedef fmi2FMUstate Saved;
typedef fmi2CallbackLogger Logger;
#define LOG(c, status, text) c->log(c->environment, "cart", status, "log", "%s at %g", text, c->s.v[TIME])
#else
#include "fmi3Functions.h"
#define F(name) fmi3##name
#define S(verb, rest) fmi3##verb##FMUState##rest
#define VALUE_COUNT , size_t value_count
typedef fmi3FMUState Saved;
typedef fmi3LogMessageCallback Logger;
#define LOG(c, status, text) do { char line[99]; sprintf(line, "%s at %g", text, c->s.v[TIME]); \
    c->log(c->environment, status, "log", line); } while (0)
#endif

typedef struct { State s; int mode, logs_discards; Logger log; void *environment; } Cart;

static F(Status) fail(Cart *c, int status, const char *text) {
    if (status != F(Discard) || c->logs_discards) LOG(c, status, text);
    if (status > F(Discard)) c->mode = FAILED;
    return status;
}

static void *made(Logger log, void *environment) {
    Cart *c = calloc(1, sizeof *c);
    c->log = log, c->environment = environment;
    c->s.v[MASS] = 2, c->s.v[DRAG] = 1, c->s.v[GEAR] = 1;
    return c;
}

static F(Status) step(Cart *c, double time_s, double step_s) {
    double *v = c->s.v, end = (v[BRAKE] ? 0 : v[GEAR] * v[FORCE]) / v[DRAG];
    if (c->mode != RUNNING) abort();
    if (fabs(time_s - v[TIME]) > 1e-9) return fail(c, F(Error), "the time jumped");
    if (c->s.step_s && c->s.step_s != step_s) return fail(c, F(Error), "the step changed");
    int fault = time_s >= v[FAULT_S] - 1e-9 ? v[FAULT] : NONE;
    if (fault >= DISCARD && fault <= FATAL) return fail(c, fault, "the wheel came off");
    v[SPEED] = end + (v[SPEED] - end) * exp(-v[DRAG] / v[MASS] * step_s);
    v[TIME] = time_s + step_s, c->s.step_s = step_s, v[STEPS]++;
    if (fault == CTRL_C && v[STEPS] == 3) raise(SIGINT), fault = WARN;
    return fault == WARN ? fail(c, F(Warning), "the wheel is loose") : F(OK);
}

#define ACCESS(Name) \
    F(Status) F(Get##Name)(void *it, const F(ValueReference) at[], size_t count, F(Name) out[] VALUE_COUNT) { \
        Cart *c = it; \
        if (c->s.v[FAULT] == BAD_GET) return fail(c, F(Error), "the dial broke"); \
        c->s.v[MOVING] = c->s.v[SPEED] > 0.5, c->s.v[ECHO] = c->s.v[FORCE] + c->s.v[TRIM]; \
        for (size_t i = 0; i < count; i++) \
            for (int k = 0; k <= (at[i] == PAIR); k++) *out++ = c->s.v[at[i] + k]; \
        return F(OK); \
    } \
    F(Status) F(Set##Name)(void *it, const F(ValueReference) at[], size_t count, const F(Name) in[] VALUE_COUNT) { \
        Cart *c = it; \
        for (size_t i = 0; i < count; i++) { \
            if (c->mode > INITIALIZING && (at[i] == MASS || at[i] == SPEED)) return fail(c, F(Error), "too late"); \
            for (int k = 0; k <= (at[i] == PAIR); k++) c->s.v[at[i] + k] = *in++; \
        } \
        return F(OK); \
    }
ACCESS(Boolean)

#if FMI == 2
ACCESS(Real)
ACCESS(Integer)
void *fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                      const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging) {
    if (!strcmp(guid, "cart")) return made(host->logger, host->componentEnvironment);
    host->logger(host->componentEnvironment, name, fmi2Error, "log", "wrong guid %s", guid);
    return NULL;
}
fmi2Status fmi2SetupExperiment(void *c, fmi2Boolean a, double b, double start, fmi2Boolean d, double e) { return 0; }
fmi2Status fmi2EnterInitializationMode(void *c) { ((Cart *)c)->mode = INITIALIZING; return fmi2OK; }
fmi2Status fmi2DoStep(void *c, double time_s, double step_s, fmi2Boolean final) { return step(c, time_s, step_s); }
#define DESERIALIZE fmi2DeSerializeFMUstate
#else
ACCESS(Float64)
ACCESS(Float32)
ACCESS(Int32)
ACCESS(Int8)
ACCESS(UInt64)
void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, bool visible, bool logging,
                                  bool events, bool early, const fmi3ValueReference wanted[], size_t count,
                                  void *environment, Logger log, fmi3IntermediateUpdateCallback update) {
    return made(log, environment);
}
fmi3Status fmi3EnterInitializationMode(void *c, bool a, double b, double start, bool d, double e) {
    ((Cart *)c)->mode = INITIALIZING;
    return fmi3OK;
}
fmi3Status fmi3DoStep(void *it, double time_s, double step_s, bool final, bool *event, bool *end, bool *early,
                      double *reached_s) {
    Cart *c = it;
    *event = *early = false, *reached_s = time_s + step_s;
    *end = c->s.v[FAULT] == END && time_s >= c->s.v[FAULT_S] - 1e-9;
    return step(c, time_s, step_s);
}
#define DESERIALIZE fmi3DeserializeFMUState
#endif

F(Status) F(ExitInitializationMode)(void *it) {
    Cart *c = it;
    if (c->mode != INITIALIZING || c->s.v[FAULT] == BAD_START) return fail(c, F(Error), "no wheels");
    c->mode = RUNNING;
    return F(OK);
}
F(Status) F(SetDebugLogging)(void *it, F(Boolean) on, size_t count, const F(String) categories[]) {
    ((Cart *)it)->logs_discards = on && count == 1 && !strcmp(categories[0], "logStatusDiscard");
    return F(OK);
}
F(Status) F(Terminate)(void *it) {
    if (((Cart *)it)->mode != RUNNING) abort();
    ((Cart *)it)->mode = TERMINATED;
    return F(OK);
}
void F(FreeInstance)(void *c) { free(c); }
F(Status) S(Get, )(void *c, Saved *saved) { *saved = memcpy(malloc(sizeof(State)), c, sizeof(State)); return 0; }
F(Status) S(Set, )(void *c, Saved saved) { memcpy(c, saved, sizeof(State)); return 0; }
F(Status) S(Free, )(void *c, Saved *saved) { free(*saved); *saved = NULL; return 0; }
F(Status) S(Serialized, Size)(void *c, Saved saved, size_t *size) { *size = sizeof(State); return 0; }
F(Status) S(Serialize, )(void *c, Saved saved, F(Byte) bytes[], size_t size) { memcpy(bytes, saved, size); return 0; }
F(Status) DESERIALIZE(void *c, const F(Byte) bytes[], size_t size, Saved *saved) {
    *saved = memcpy(malloc(size), bytes, size);
    return 0;
}
