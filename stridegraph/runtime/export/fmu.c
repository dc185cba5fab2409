/* Exported by stridegraph: FMI 2.0 co-simulation around the graph's step function.
 *
 * A tick on a communication point stays open until the importer steps past it, since its inputs may still be set.
 * Reading an output runs the open tick on a copy.
 *
 * Names here have no underscore, so that none can meet one of the graph's. */
#include "@STEM@.h"

#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

#define RATE @RATE@
#define INPUTS @INPUT_COUNT@
#define TABLES @TABLE_COUNT@
#define VARIABLES @VARIABLE_COUNT@
#define LATESTSTART 1e8 /* In ticks. */

typedef enum { REAL, INTEGER, BOOLEAN } Type;
typedef enum { REQUIRED, OPTIONAL, OUTPUT, TUNABLE, CONSTANT } Role;
typedef enum { INSTANTIATED = 1, INITIALIZING = 2, STEPPING = 4, TERMINATED = 8, FAILED = 16 } Mode;

typedef struct {
    const char *name;
    Type type;
    Role role;
    bool takesNan;
    double minimum, maximum;
} Variable;

typedef struct {
    @NAME@_instance graph;
    @NAME@_outputs outputs;
    int32_t rows[TABLES + 1];
} Run;

/* All that a saved state holds. It has no pointer. */
typedef struct {
    Run run; /* After the ticks that are closed. */
    @NAME@_inputs inputs;
    bool given[INPUTS + 1], hasStepped;
    Mode mode;
    double time;
    int64_t whole; /* The time again, in ticks. */
    double fraction;
} State;

typedef struct {
    State state;
    Run trial; /* After the open tick too. */
    bool trialIsCurrent;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char *name;
} Component;

static const char guid[] = "@GUID@";
static const char *const faults[] = {@FAULTS@};

/* By value reference. The inputs come first. */
static const Variable variables[VARIABLES] = {
    @VARIABLES@
};

static double load(const Run *run, const @NAME@_inputs *inputs, fmi2ValueReference reference)
{
    (void)run, (void)inputs;
    switch (reference) {
    @LOAD@
    default: return NAN;
    }
}

static void store(Run *run, @NAME@_inputs *inputs, fmi2ValueReference reference, double value)
{
    /* For a parameter in single precision: a guard such as 1e-300 must not become zero. */
    const double size = fmin(fmax(fabs(value), (double)FLT_MIN), (double)FLT_MAX);
    const float narrow = (float)(isfinite(value) && value != 0 ? copysign(size, value) : value);
    (void)run, (void)inputs, (void)narrow;
    switch (reference) {
    @STORE@
    default: break;
    }
}

static void runUntil(Run *run, const @NAME@_inputs *inputs, int64_t ticks)
{
    while (run->graph.tick < ticks && !run->graph.fault) {
        @NAME@_step(&run->graph, inputs, &run->outputs);
        @COUNT_ROWS@
    }
}

static void restart(Component *self)
{
    State *state = &self->state;
    memset(state, 0, sizeof *state);
    @NAME@_init(&state->run.graph);
    for (int reference = 0; reference < INPUTS; reference++) {
        store(&state->run, &state->inputs, (fmi2ValueReference)reference, NAN);
    }
    @NO_ROWS@
    state->mode = INSTANTIATED;
    self->trialIsCurrent = false;
}

/* Messages */

static void say(fmi2CallbackLogger logger, fmi2ComponentEnvironment environment, const char *name, fmi2Status status,
        const char *text)
{
    char escaped[2048];
    size_t length = 0;
    for (; *text && length + 2 < sizeof escaped; text++) {
        if (*text == '%' || *text == '#') escaped[length++] = *text; /* The logger would expand them. */
        escaped[length++] = *text;
    }
    escaped[length] = 0;
    if (logger) logger(environment, name, status, status == fmi2Error ? "logStatusError" : "logStatusWarning", escaped);
}

static fmi2Status report(Component *self, fmi2Status status, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    if (!self) return fmi2Error;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    say(self->logger, self->environment, self->name, status, text);
    if (status == fmi2Error) self->state.mode = FAILED;
    return status;
}

static fmi2Status reportFault(Component *self, fmi2Status status, const Run *run)
{
    return report(self, status, "at %.10g s: %s", (double)(run->graph.tick - 1) / RATE, faults[run->graph.fault]);
}

static bool allowed(Component *self, int modes, const char *call)
{
    if (!self) return false;
    const Mode mode = self->state.mode;
    if ((int)mode & modes) return true;
    report(self, fmi2Error, "%s is not allowed %s", call,
            mode == INSTANTIATED ? "before initialization" : mode == INITIALIZING ? "during initialization"
            : mode == STEPPING ? "after initialization" : mode == TERMINATED ? "after termination" : "after an error");
    return false;
}

/* Time */

/* How near a tick, in ticks, a time must be to count as on it. */
static double tolerance(double time)
{
    return 1e-6 + 16 * DBL_EPSILON * fabs(time) * RATE;
}

/* Rounding is dropped at each tick, so it cannot build up where an importer sums its steps. */
static void moveTo(State *state, double time)
{
    const double step = (time - state->time) * RATE, near = tolerance(time);
    const double ticks = state->fraction + step, whole = floor(ticks + near);
    state->whole += (int64_t)whole;
    state->fraction = ticks - whole <= near && step > 2 * near ? 0 : ticks - whole;
    state->time = time;
}

static fmi2Status closeEarlierTicks(Component *self)
{
    State *state = &self->state;
    const int64_t ticks = state->whole + (state->fraction > tolerance(state->time));
    if (self->trialIsCurrent && self->trial.graph.tick <= ticks) state->run = self->trial;
    self->trialIsCurrent = false;
    runUntil(&state->run, &state->inputs, ticks);
    return state->run.graph.fault ? reportFault(self, fmi2Error, &state->run) : fmi2OK;
}

static const Run *present(Component *self)
{
    const State *state = &self->state;
    if (state->run.graph.tick > state->whole) return &state->run;
    if (!self->trialIsCurrent) {
        self->trial = state->run;
        runUntil(&self->trial, &state->inputs, state->whole + 1);
        self->trialIsCurrent = true;
    }
    return &self->trial;
}

/* Life cycle */

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[])
{
    (void)on, (void)count, (void)categories; /* There are only warnings and errors, and they are always logged. */
    return c ? fmi2OK : fmi2Error;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String wantedGuid, fmi2String resources,
        const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean loggingOn)
{
    const char *problem = "there is not enough memory";
    Component *self;
    (void)resources, (void)visible, (void)loggingOn;
    if (!callbacks) return NULL;
    if (!name) name = "";
    if (type != fmi2CoSimulation) {
        problem = "this FMU is for co-simulation only";
    } else if (!wantedGuid || strcmp(wantedGuid, guid)) {
        problem = "modelDescription.xml and the binary are from different exports";
    } else if ((self = (Component *)calloc(1, sizeof *self + strlen(name) + 1)) != NULL) {
        self->name = strcpy((char *)(self + 1), name);
        self->logger = callbacks->logger;
        self->environment = callbacks->componentEnvironment;
        restart(self);
        return self;
    }
    say(callbacks->logger, callbacks->componentEnvironment, name, fmi2Error, problem);
    return NULL;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean hasTolerance, fmi2Real relativeTolerance, fmi2Real start,
        fmi2Boolean hasStop, fmi2Real stop)
{
    Component *self = (Component *)c;
    (void)hasTolerance, (void)relativeTolerance, (void)hasStop, (void)stop;
    if (!allowed(self, INSTANTIATED, "fmi2SetupExperiment")) return fmi2Error;
    if (!(start >= 0 && start * RATE <= LATESTSTART)) {
        return report(self, fmi2Error, "the graph runs from time 0, so the start time must be from 0 to %g s, not %g",
                LATESTSTART / RATE, start);
    }
    self->state.time = self->state.fraction = 0;
    self->state.whole = 0;
    self->trialIsCurrent = false;
    moveTo(&self->state, start);
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c)
{
    Component *self = (Component *)c;
    if (!allowed(self, INSTANTIATED, "fmi2EnterInitializationMode")) return fmi2Error;
    self->state.mode = INITIALIZING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c)
{
    Component *self = (Component *)c;
    if (!allowed(self, INITIALIZING, "fmi2ExitInitializationMode")) return fmi2Error;
    self->state.mode = STEPPING;
    if (closeEarlierTicks(self) != fmi2OK) return fmi2Error;
    if (!INPUTS || !self->state.run.graph.tick) return fmi2OK;
    return report(self, fmi2Warning, "the graph ran from 0 to the start time, %g s, with its inputs as they are now",
            self->state.time);
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean noEarlierState)
{
    Component *self = (Component *)c;
    fmi2Status status = fmi2OK;
    (void)noEarlierState;
    if (!allowed(self, STEPPING, "fmi2DoStep")) return fmi2Error;
    State *state = &self->state;
    if (!(step >= 0 && (time + step) * RATE < 1e14)) {
        return report(self, fmi2Error, "a step of %g s from %g s is not possible", step, time);
    }
    if (!(fabs(time - state->time) * RATE <= 1e-3 + tolerance(time))) {
        return report(self, fmi2Error, "the step starts at %.12g s, but the FMU is at %.12g s", time, state->time);
    }
    for (int reference = 0; reference < INPUTS && !state->hasStepped; reference++) {
        if (variables[reference].role == REQUIRED && !state->given[reference]) {
            status = report(self, fmi2Warning, "input '%s' is not set, so it is NaN", variables[reference].name);
        }
    }
    state->hasStepped = true;
    moveTo(state, fmax(time + step, state->time));
    return closeEarlierTicks(self) == fmi2OK ? status : fmi2Error;
}

fmi2Status fmi2Terminate(fmi2Component c)
{
    Component *self = (Component *)c;
    if (!allowed(self, STEPPING, "fmi2Terminate")) return fmi2Error;
    self->state.mode = TERMINATED;
    /* No input can change now, so a fault of the open tick is certain. */
    return present(self)->graph.fault ? reportFault(self, fmi2Error, present(self)) : fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component c)
{
    if (!c) return fmi2Error;
    restart((Component *)c);
    return fmi2OK;
}

/* Variables */

static bool exists(Component *self, Type type, fmi2ValueReference reference)
{
    if (reference < VARIABLES && variables[reference].type == type) return true;
    report(self, fmi2Error, "no variable of this type has the value reference %u", reference);
    return false;
}

static fmi2Status get(Component *self, Type type, const fmi2ValueReference references[], size_t count, void *values)
{
    fmi2Status status = fmi2OK;
    if (!self) return fmi2Error;
    for (size_t index = 0; index < count; index++) {
        if (!exists(self, type, references[index])) return fmi2Error;
        const bool isOutput = variables[references[index]].role == OUTPUT;
        const Run *run = isOutput ? present(self) : &self->state.run;
        double value = load(run, &self->state.inputs, references[index]);
        if (isOutput && run->graph.fault) {
            /* Other inputs may yet avoid it. If they do not, the next step fails. */
            if (!INPUTS || self->state.run.graph.fault) return reportFault(self, fmi2Error, run);
            if (status == fmi2OK) status = reportFault(self, fmi2Warning, run);
            if (type == REAL) value = NAN;
        }
        if (type == REAL) ((fmi2Real *)values)[index] = value;
        else ((int *)values)[index] = (int)value;
    }
    return status;
}

static fmi2Status set(Component *self, Type type, const fmi2ValueReference references[], size_t count,
        const void *values)
{
    if (!allowed(self, INSTANTIATED | INITIALIZING | STEPPING, "setting a variable")) return fmi2Error;
    State *state = &self->state;
    for (size_t index = 0; index < count; index++) {
        const fmi2ValueReference reference = references[index];
        if (!exists(self, type, reference)) return fmi2Error;
        const Variable *variable = &variables[reference];
        double value = type == REAL ? ((const fmi2Real *)values)[index] : ((const int *)values)[index];
        if (type == BOOLEAN) value = value != 0;
        if (variable->role == OUTPUT) return report(self, fmi2Error, "'%s' is an output", variable->name);
        if (variable->role == CONSTANT) {
            return report(self, fmi2Error, "'%s' is fixed; export again with --set", variable->name);
        }
        if (isnan(value) ? !variable->takesNan : value < variable->minimum || value > variable->maximum) {
            return report(self, fmi2Error, "'%s' must be from %g to %g, not %g", variable->name, variable->minimum,
                    variable->maximum, value);
        }
        const double before = load(&state->run, &state->inputs, reference);
        if (variable->role == TUNABLE || memcmp(&before, &value, sizeof value)) self->trialIsCurrent = false;
        if (variable->role != TUNABLE) state->given[reference] = true;
        store(&state->run, &state->inputs, reference, value);
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Real values[])
{
    return get((Component *)c, REAL, references, count, values);
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Integer values[])
{
    return get((Component *)c, INTEGER, references, count, values);
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Boolean values[])
{
    return get((Component *)c, BOOLEAN, references, count, values);
}

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2String values[])
{
    (void)references, (void)values;
    return count ? report((Component *)c, fmi2Error, "this FMU has no strings") : fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, const fmi2Real values[])
{
    return set((Component *)c, REAL, references, count, values);
}

fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference references[], size_t count,
        const fmi2Integer values[])
{
    return set((Component *)c, INTEGER, references, count, values);
}

fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t count,
        const fmi2Boolean values[])
{
    return set((Component *)c, BOOLEAN, references, count, values);
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference references[], size_t count,
        const fmi2String values[])
{
    (void)values;
    return fmi2GetString(c, references, count, NULL);
}

/* Saved states. As bytes, one is the GUID, which stands for the layout's version; the state; and its checksum. */

#define SERIALIZED (sizeof guid + sizeof(State) + sizeof(uint64_t))

static uint64_t checksum(const fmi2Byte *bytes)
{
    uint64_t sum = UINT64_C(14695981039346656037); /* FNV-1a */
    for (size_t index = 0; index < SERIALIZED - sizeof sum; index++) {
        sum = (sum ^ (unsigned char)bytes[index]) * UINT64_C(1099511628211);
    }
    return sum;
}

static fmi2Status save(Component *self, const void *state, fmi2FMUstate *saved)
{
    if (!*saved && (*saved = malloc(sizeof(State))) == NULL) return report(self, fmi2Error, "there is not enough memory");
    memcpy(*saved, state, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    return c && saved ? save((Component *)c, &((Component *)c)->state, saved) : fmi2Error;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved)
{
    Component *self = (Component *)c;
    if (!self || !saved) return report(self, fmi2Error, "there is no state to set");
    memcpy(&self->state, saved, sizeof(State));
    self->trialIsCurrent = false;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    (void)c;
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size)
{
    (void)c, (void)saved;
    *size = SERIALIZED;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size)
{
    if (!saved || size < SERIALIZED) return report((Component *)c, fmi2Error, "there is no state, or no room for it");
    memcpy(bytes, guid, sizeof guid);
    memcpy(bytes + sizeof guid, saved, sizeof(State));
    const uint64_t sum = checksum(bytes);
    memcpy(bytes + SERIALIZED - sizeof sum, &sum, sizeof sum);
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *saved)
{
    Component *self = (Component *)c;
    if (size < sizeof guid || memcmp(bytes, guid, sizeof guid)) {
        return report(self, fmi2Error, "the state is not from this export of the graph");
    }
    const uint64_t sum = size < SERIALIZED ? 0 : checksum(bytes);
    if (size < SERIALIZED || memcmp(bytes + SERIALIZED - sizeof sum, &sum, sizeof sum)) {
        return report(self, fmi2Error, "the state is damaged, or from another kind of computer");
    }
    *saved = NULL; /* The standard does not ask the importer to have cleared it. */
    return save(self, bytes + sizeof guid, saved);
}

/* A step is never pending or discarded, so there is little status to ask for. */

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value)
{
    if (!c || kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = ((Component *)c)->state.time;
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value)
{
    if (!c || kind != fmi2Terminated) return fmi2Discard;
    *value = fmi2False;
    return fmi2OK;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value)
{
    (void)c, (void)kind, (void)value;
    return fmi2Discard;
}

fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value)
{
    (void)c, (void)kind, (void)value;
    return fmi2Discard;
}

fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value)
{
    (void)c, (void)kind, (void)value;
    return fmi2Discard;
}

/* The standard wants these in every binary, though modelDescription.xml does not offer them. */

fmi2Status fmi2CancelStep(fmi2Component c) { return report((Component *)c, fmi2Error, "no step is pending"); }

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[], size_t unknownCount,
        const fmi2ValueReference knowns[], size_t knownCount, const fmi2Real seeds[], fmi2Real values[])
{
    (void)unknowns, (void)unknownCount, (void)knowns, (void)knownCount, (void)seeds, (void)values;
    return report((Component *)c, fmi2Error, "this FMU gives no derivatives");
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference references[], size_t count,
        const fmi2Integer orders[], fmi2Real values[])
{
    (void)references, (void)count, (void)orders, (void)values;
    return report((Component *)c, fmi2Error, "this FMU gives no derivatives");
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference references[], size_t count,
        const fmi2Integer orders[], const fmi2Real values[])
{
    (void)references, (void)count, (void)orders, (void)values;
    return report((Component *)c, fmi2Error, "this FMU holds its inputs through a step");
}
