/* What kernel.c works on. bindings.py reads the structures from this file, so each field stands on a line of
   its own. Python owns all memory but the factors'. The names are those of the Python modules in ../integrator. */
#include <stdint.h>

typedef int64_t Int;

#define EACH(i, count) for (Int i = 0; i < (count); i++)
#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

/* The same constants stand in Python, with their reasons. A test holds the two alike. */
#define MAX_ITERATIONS 30
#define CHATTER_ITERATION 12
#define LOCK_ITERATION 6
#define MOST_SWITCHINGS 20
#define MOST_RETRIES 150
#define MAX_VOLTAGE_STEP 0.1
#define STALE_MATRIX_STEP 0.3
#define DAMPED_STEP 0.2
#define LINEAR_STEP 0.01
#define REFACTOR_RATE 0.25
#define REFACTOR_STEP_CHANGE 0.05
#define FORECAST_SHARE 0.25
#define ROUNDING 1e-9
#define LIMIT_JUMP 0.1
#define MOVED 1e-6
#define SAME_STEP 1e-6
#define SHORTEST_GUIDE 0.002
#define ERRATIC 0.1
#define SHORTEST_STEP 2e-5
#define COLLAPSE_WINDOW 0.25
#define BATCH 64
#define LANES 4
#define ROOTS 1, -1, 1, 1, 1, 1, 1

enum NewtonMode { CURRENT, DAMPED, POLAR, MODE_COUNT };
enum Request { RESIDUALS, JACOBIAN, ACCEPT }; /* of the models that are on no tape */
enum Side { AT_LOWER = 1, AT_UPPER = 2 };     /* of the limit that holds a state */
enum Operation {                              /* program.Special, and then expressions.OPERATIONS */
    SCATTER = -5, ADD, GATHER, TWO_TERMS, ONE_TERM,
    MULTIPLY, DIVIDE, POWER, HYPOT, ARCTAN2, MINIMUM, MAXIMUM,
    LESS, LESS_EQUAL, GREATER, GREATER_EQUAL, EQUAL, NOT_EQUAL, LOGICAL_AND, LOGICAL_OR,
    SIN, COS, TAN, ARCSIN, ARCCOS, ARCTAN, TANH, EXP, LOG, SQRT, ABSOLUTE, SIGN, FLOOR, LOGICAL_NOT, CHOOSE
};

/* One operation on a batch of devices. Python writes these as rows of numbers. */
typedef struct Instruction {
    int32_t operation;   /* an Operation */
    int32_t result;      /* its register; for ADD its first output; for GATHER and SCATTER its first place */
    int32_t operands[5]; /* where they lie in the values. The first of GATHER is the register that it fills. */
} Instruction;

/* The instructions of one model. */
typedef struct {
    Int devices; /* that it has */
    Int first;   /* of its instructions */
    Int length;  /* their number */
} Group;

/* A function of the inputs, as tracing/program.py writes it. */
typedef struct {
    Int input_size;            /* values that it takes */
    Int output_size;           /* values that it gives */
    Int group_count;           /* models */
    Int shared_end;            /* the values before this are the same for every batch; the inputs follow */
    Group *groups;             /* one for each model */
    Instruction *instructions; /* of all of them */
    int32_t *places;           /* among the inputs for GATHER, and among the outputs for SCATTER */
    double *values;            /* registers, constants, inputs, parameters and weights */
    double *constants;         /* the part of each output that depends on nothing */
} Program;

/* T dx/dt = f(x, y) and 0 = g(x, y). y starts with the buses' angles, and then their voltage magnitudes. */
typedef struct {
    Int states;           /* length of x */
    Int size;             /* length of [x, y] */
    Int buses;            /* how many there are */
    double *x;            /* ANDES's own array, read before a call and written after it */
    double *y;            /* likewise */
    double *f;            /* likewise */
    double *time;         /* T, for each state */
    Program *residuals;   /* gives [f, g], then the lower and the upper limits of the limited states */
    Program *jacobian;    /* gives the value of each slot of the matrix */
    Program *memory;      /* gives what the blocks with a memory hold after this step */
    Int limited_count;    /* states with a non-windup limit */
    Int *limited;         /* their places in x */
    Int switching_count;  /* values of the memory whose change calls for the step again, as a shunt's does */
    Int *switching;       /* their places in the memory */
    char *frozen;         /* for each of [x, y]: whether it keeps its value, as a dead bus's do */
    Int (*python_callback)(Int request, Int iteration); /* for the models on no tape; below 0 on an error */
    double *python_residuals; /* what those add to [f, g] */
} Equations;

/* The Newton matrix, by rows, and its factors. */
typedef struct {
    Int python_count;      /* of the Jacobian's entries that come from models in Python */
    double *python_entries; /* their values */
    Int *python_slots;     /* where each is added in the matrix's values */
    int32_t *starts;       /* the first slot of each row */
    int32_t *columns;      /* of each slot */
    double *values;        /* of each slot */
    Int *diagonal;         /* the slot of each diagonal entry */
    Int *dp_dv;            /* for each bus, the slot of its P by its own magnitude */
    Int *dq_dtheta;        /* and that of its Q by its own angle */
    double factorised_for; /* the step length that the factors hold for; 0 if there are none */
    Int distorted;         /* whether a bus's mismatch outweighed its own entry; see matrix.py */
    Int afresh;            /* whether to go back to the usual pivots, so that no run depends on those before it */
    void *usual;           /* Factors with the pivots that were chosen first */
    void *special;         /* Factors with others, if this run has needed them */
} Matrix;

/* The iteration within one step. */
typedef struct {
    double tolerance;    /* on the largest correction */
    Int mode;            /* a NewtonMode */
    Int worst;           /* the place in [x, y] that kept the last step from converging */
    double *state;       /* the iterate [x, y], then the time, the step's length and the memory: a program's inputs */
    double *start;       /* [x, y] at the start of the step */
    double *f0;          /* f there */
    double *mismatch;    /* the residuals, turned into those of the trapezoidal rule */
    double *change;      /* the correction, which is subtracted from the iterate */
    double *last_change; /* the one before it */
    char *held;          /* for each of [x, y]: whether it is frozen or at a limit */
    char *sides;         /* for each limited state: the Side that held it in the last iteration, or 0 */
    double *next_memory; /* what the memory will hold */
} Newton;

/* The guess at the end of a step; see predictor.py. */
typedef struct {
    double *differences; /* a row of [x, y] for each of the ROOTS */
    double *expected;    /* the change of [x, y] in the next step */
    Int known;           /* rows that hold a value */
    double spacing;      /* the step length that they hold for */
} Predictor;

/* The choice of the step's length. */
typedef struct {
    double t;             /* the present time, s */
    double h;             /* the length of the next step */
    double longest;       /* the length that was asked for */
    double halving_since; /* when the present COLLAPSE_WINDOW began */
    Int retries;          /* halvings within it */
    Int recorded_count;   /* values that are recorded after each step */
    Int *recorded;        /* their places in [x, y, f] */
} Clock;

typedef struct {
    Equations equations; /* what is solved */
    Matrix matrix;       /* its linearisation */
    Newton newton;       /* the step in progress */
    Predictor predictor; /* where it starts */
    Clock clock;         /* how long it is */
} Kernel;

void run_program(const Program *program, const double *inputs, double *outputs);
EXPORTED Int advance(Kernel *k, double stop, Int steps, double *rows);
EXPORTED void release(Kernel *k);
