/* A first-order machine as an FMI 2 or FMI 3 co-simulation FMU, solved exactly. fmus.py describes and builds it.
 *
 * `lagged` follows the set-point with the time constant `tau`; `direct` is the set-point's size. `heat` and `fuel` are
 * multiples of `lagged`; `pumped` is `lagged` times a COP that rises with the outdoor temperature.
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum { SET, OUTDOOR, HEALTH, RUNNING, TAU, RATIO, EFFICIENCY, IDLE, FAIL_AT, STATUS, FIXED, SETTLED, LAGGED, DIRECT, HEAT,
       FUEL, PUMPED, COOLED, TIME, VALUES };
typedef struct { double v[VALUES]; } State;
typedef void (*Log2)(void *, const char *, int, const char *, const char *, ...);
typedef void (*Log3)(void *, int, const char *, const char *);
typedef struct { State state; Log2 log2; Log3 log3; } Machine;

#ifdef ONCE
static int made;
#endif

static Machine *make(void) {
#ifdef ONCE
    if (made++) return NULL;
#endif
    Machine *m = calloc(1, sizeof(Machine));
    double *v = m->state.v;
    v[TAU] = 60, v[RATIO] = 1.2, v[EFFICIENCY] = 0.3, v[FAIL_AT] = -1, v[STATUS] = 3, v[SETTLED] = 1, v[HEALTH] = 1;
    return m;
}

static int say(Machine *m, int status, const char *what) {
    if (m->log2) m->log2(NULL, "machine", status, "log", "the %s", what);
    if (m->log3) m->log3(NULL, status, "log", what);
    return status;
}

static int derive(double *v) {
    v[DIRECT] = fabs(v[SET]);
    v[HEAT] = v[RATIO] * v[LAGGED];
    v[FUEL] = v[LAGGED] / v[EFFICIENCY] + v[IDLE] * v[RUNNING];
    v[PUMPED] = (3 + 0.1 * (v[OUTDOOR] - 273.15)) * fmax(v[LAGGED], 0);
    v[COOLED] = 2 * fmax(-v[LAGGED], 0);
    return 0;
}

static int begin(Machine *m) {
    if (m->state.v[SETTLED]) m->state.v[LAGGED] = m->state.v[SET];
    return derive(m->state.v);
}

static int step(Machine *m, double time, double span) {
    double *v = m->state.v;
    if (fabs(time - v[TIME]) > 1e-6 || span <= 0) return say(m, 3, "time is out of order");
    if (v[FIXED] && fabs(span - v[FIXED]) > 1e-12) return say(m, 3, "step is not the fixed one");
    v[TIME] = time + span;
    v[LAGGED] = v[HEALTH] ? v[SET] + (v[LAGGED] - v[SET]) * exp(-span / v[TAU]) : 0;
    derive(v);
    return v[FAIL_AT] >= 0 && v[TIME] > v[FAIL_AT] ? say(m, (int)v[STATUS], "compressor surged") : 0;
}

#define ACCESS(get, set, type)                                                                                         \
    int get(Machine *m, const unsigned *r, size_t n, type *x) { while (n--) x[n] = m->state.v[r[n]]; return 0; }       \
    int set(Machine *m, const unsigned *r, size_t n, const type *x) { while (n--) m->state.v[r[n]] = x[n]; return 0; }
#define STATE(get, set, drop, size, pack, unpack)                                                                      \
    int get(Machine *m, State **s) { *s = malloc(sizeof(State)), **s = m->state; return 0; }                           \
    int set(Machine *m, State *s) { m->state = *s; return 0; }                                                         \
    int drop(Machine *m, State **s) { free(*s), *s = NULL; return 0; }                                                 \
    int size(Machine *m, State *s, size_t *n) { *n = sizeof(State); return 0; }                                        \
    int pack(Machine *m, State *s, char *bytes, size_t n) { memcpy(bytes, s, n); return 0; }                           \
    int unpack(Machine *m, const char *bytes, size_t n, State **s) { memcpy(*s = malloc(n), bytes, n); return 0; }

void *fmi2Instantiate(char *name, int kind, char *guid, char *resources, Log2 *callbacks, int visible, int logging) {
    Machine *m = make();
    if (m) m->log2 = callbacks[0];
    return m;
}
void fmi2FreeInstance(Machine *m) { free(m); }
int fmi2SetupExperiment(Machine *m) { return 0; }
int fmi2EnterInitializationMode(Machine *m) { return 0; }
int fmi2ExitInitializationMode(Machine *m) { return begin(m); }
int fmi2Terminate(Machine *m) { return 0; }
int fmi2DoStep(Machine *m, double time, double span, int final) { return step(m, time, span); }
ACCESS(fmi2GetReal, fmi2SetReal, double)
ACCESS(fmi2GetInteger, fmi2SetInteger, int)
ACCESS(fmi2GetBoolean, fmi2SetBoolean, int)
STATE(fmi2GetFMUstate, fmi2SetFMUstate, fmi2FreeFMUstate, fmi2SerializedFMUstateSize, fmi2SerializeFMUstate,
      fmi2DeSerializeFMUstate)

void *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, bool visible, bool logging, bool events,
                                  bool early, void *variables, size_t n, void *environment, Log3 log, void *update) {
    Machine *m = make();
    if (m) m->log3 = log;
    return m;
}
void fmi3FreeInstance(Machine *m) { free(m); }
int fmi3EnterInitializationMode(Machine *m) { return 0; }
int fmi3ExitInitializationMode(Machine *m) { return begin(m); }
int fmi3Terminate(Machine *m) { return 0; }
int fmi3DoStep(Machine *m, double time, double span, bool final, bool *event, bool *end, bool *early, double *reached) {
    int status = step(m, time, span);
    double *v = m->state.v;
    *event = *early = false, *end = v[FAIL_AT] >= 0 && v[TIME] > v[FAIL_AT] && v[STATUS] == 0, *reached = v[TIME];
    return status;
}
ACCESS(fmi3GetFloat64, fmi3SetFloat64, double)
ACCESS(fmi3GetInt32, fmi3SetInt32, int)
ACCESS(fmi3GetBoolean, fmi3SetBoolean, bool)
STATE(fmi3GetFMUState, fmi3SetFMUState, fmi3FreeFMUState, fmi3SerializedFMUStateSize, fmi3SerializeFMUState,
      fmi3DeserializeFMUState)
