/* The robust trapezoidal method of newton.py, run on the tapes of equations.py. kernel.py fills the
   structures in, owns all memory but KLU's, and defines the constants in capitals. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef int64_t Int;

typedef struct {
    Int input_size, output_size, height, call_count;
    Int *calls;
    int32_t *starts, *columns, *operands;
    double *weights, *values;
} Tape;

enum { RESIDUALS, JACOBIAN, ACCEPT }; /* what is asked of the models that are on no tape */

typedef struct {
    Tape *residual_tape, *jacobian_tape, *remember;
    Int states, size, buses, limited_count, switching_count, entry_count, recorded_count;
    Int *limited, *switching, *recorded, *slots, *diagonal, *p_by_v, *q_by_angle, *starts, *rows;
    char *frozen, *held, *side;
    double *inputs, *x, *y, *f, *Tf, *start, *f0, *differences;
    double *residuals, *others, *entries, *matrix, *change, *last_change, *remembered;
    Int (*called)(Int what, Int iteration);
    void *(*klu_analyze)(Int, Int *, Int *, void *);
    void *(*klu_factor)(Int *, Int *, double *, void *, void *);
    int (*klu_refactor)(Int *, Int *, double *, void *, void *, void *);
    int (*klu_solve)(void *, void *, Int, Int, double *, void *);
    int (*klu_free_numeric)(void **, void *);
    int (*klu_free_symbolic)(void **, void *);
    void *common, *ordering, *factors;
    double tolerance, t, h, longest, factorised_for, spacing, crawling_since;
    Int known, order, worst, repivot, retries, manner;
} Kernel;

#define EACH(i, count) for (Int i = 0; i < (count); i++)

static void sum_rows(const Tape *tape, Int first, Int count, double *restrict out) {
    const int32_t *starts = tape->starts + first, *columns = tape->columns;
    const double *weights = tape->weights, *values = tape->values;
    EACH(i, count) {
        double sum = 0;
        for (int32_t k = starts[i]; k < starts[i + 1]; k++) sum += weights[k] * values[columns[k]];
        out[i] = sum;
    }
}

static void play(const Tape *tape, const double *inputs, double *outputs) {
    double *values = tape->values;
    memcpy(values, inputs, tape->input_size * sizeof(double));
    EACH(number, tape->call_count) {
        const Int *call = tape->calls + 4 * number, count = call[1];
        double *out = values + call[2];
        if (call[0] == SUMS) {
            sum_rows(tape, call[3], count, out);
            continue;
        }
        const int32_t *places = tape->operands + call[3];
#define A values[places[i]]
#define B values[places[count + i]]
#define C values[places[2 * count + i]]
#define OPERATION(code, value) case code: EACH(i, count) out[i] = (value); break;
        switch (call[0]) {
            OPERATION(MULTIPLY, A * B)
            OPERATION(DIVIDE, A / B)
            OPERATION(POWER, pow(A, B))
            OPERATION(HYPOT, hypot(A, B))
            OPERATION(ARCTAN2, atan2(A, B))
            OPERATION(MINIMUM, fmin(A, B))
            OPERATION(MAXIMUM, fmax(A, B))
            OPERATION(LESS, A < B)
            OPERATION(LESS_EQUAL, A <= B)
            OPERATION(GREATER, A > B)
            OPERATION(GREATER_EQUAL, A >= B)
            OPERATION(EQUAL, A == B)
            OPERATION(NOT_EQUAL, A != B)
            OPERATION(LOGICAL_AND, A && B)
            OPERATION(LOGICAL_OR, A || B)
            OPERATION(SIN, sin(A))
            OPERATION(COS, cos(A))
            OPERATION(TAN, tan(A))
            OPERATION(ARCSIN, asin(A))
            OPERATION(ARCCOS, acos(A))
            OPERATION(ARCTAN, atan(A))
            OPERATION(TANH, tanh(A))
            OPERATION(EXP, exp(A))
            OPERATION(LOG, log(A))
            OPERATION(SQRT, sqrt(A))
            OPERATION(ABSOLUTE, fabs(A))
            OPERATION(SIGN, (A > 0) - (A < 0))
            OPERATION(FLOOR, floor(A))
            OPERATION(LOGICAL_NOT, !A)
            OPERATION(CHOOSE, A ? B : C)
        }
    }
    sum_rows(tape, tape->height - tape->output_size, tape->output_size, outputs);
}

static void clear_held(const Kernel *k, double *values) {
    for (const char *at = k->held; (at = memchr(at, 1, k->held + k->size - at)); at++) values[at - k->held] = 0;
}

/* The largest magnitude; infinite if there is a NaN. Four chains keep the processor busy. */
static double largest(const double *values, Int count) {
    double most[4] = {0}, sum[4] = {0};
    Int i = 0;
#define TAKE(lane, value) sum[lane] += (value), most[lane] = most[lane] > fabs(value) ? most[lane] : fabs(value)
    for (; i + 4 <= count; i += 4) EACH(lane, 4) TAKE(lane, values[i + lane]);
    for (; i < count; i++) TAKE(0, values[i]);
    return isnan(sum[0] + sum[1] + sum[2] + sum[3]) ? INFINITY : fmax(fmax(most[0], most[1]), fmax(most[2], most[3]));
}

/* Leaves T (x - x0) - h/2 (f + f0) and g in `residuals`, and moves the states that limiters hold. */
static int find_mismatch(Kernel *k, double h, Int iteration) {
    double *state = k->inputs, *r = k->residuals;
    const double *lower = r + k->size, *upper = lower + k->limited_count;
    int moved = 0;
    memcpy(k->held, k->frozen, k->size);
    if (k->called && k->called(RESIDUALS, iteration) < 0) return 0;
    play(k->residual_tape, state, r);
    EACH(j, k->limited_count) {
        Int i = k->limited[j];
        double push = h / 2 * (r[i] + k->f0[i]);
        char side = 0;
        if (state[i] <= lower[j] && r[i] <= 0 && push <= k->Tf[i] * (lower[j] - k->start[i])) side = 1;
        if (state[i] >= upper[j] && r[i] >= 0 && push >= k->Tf[i] * (upper[j] - k->start[i])) side |= 2;
        if (iteration > LOCK_ITERATION) {
            double reach = LEAP * (1 + fabs(state[i]));
            side |= k->side[j] & ((state[i] - lower[j] < reach) | 2 * (upper[j] - state[i] < reach));
        }
        k->side[j] = side;
        if (side) {
            double limit = side & 2 ? upper[j] : lower[j];
            moved |= fabs(limit - state[i]) > 1e-6;
            state[i] = limit;
            k->held[i] = 1;
        }
    }
    if (moved) play(k->residual_tape, state, r);
    if (k->called) EACH(i, k->size) r[i] += k->others[i];
    EACH(i, k->states) r[i] = k->Tf[i] * (state[i] - k->start[i]) - h / 2 * (r[i] + k->f0[i]);
    clear_held(k, r);
    return 1;
}

/* Keeps the last pivots unless `repivot` is set, or they meet a zero. */
static int factorise(Kernel *k, double h) {
    double *m = k->matrix;
    const Int count = k->starts[k->size];
    play(k->jacobian_tape, k->inputs, k->entries);
    if (k->called && k->called(JACOBIAN, 0) < 0) return 0;
    memset(m, 0, count * sizeof(double));
    EACH(e, k->entry_count) m[k->slots[e]] += k->entries[e];
    EACH(e, count) m[e] *= k->rows[e] < k->states ? -h / 2 : 1;
    EACH(i, k->states) m[k->diagonal[i]] += k->Tf[i];
    EACH(bus, k->manner == POLAR ? 0 : k->buses) {
        Int angle = k->states + bus, magnitude = angle + k->buses;
        double p = k->residuals[angle], q = k->residuals[magnitude], v = k->inputs[magnitude];
        m[k->diagonal[angle]] += q;
        m[k->p_by_v[bus]] -= p / v;
        m[k->q_by_angle[bus]] -= p;
        m[k->diagonal[magnitude]] -= q / v;
    }
    /* The diagonal stays, so the row still serves when a limiter lets go. */
    EACH(e, count) if (k->held[k->rows[e]]) m[e] = e != k->diagonal[k->rows[e]] ? 0 : m[e] ? m[e] : 1;
    k->factorised_for = h;
    if (!k->ordering) k->ordering = k->klu_analyze(k->size, k->starts, k->rows, k->common);
    if (k->factors && !k->repivot && k->klu_refactor(k->starts, k->rows, m, k->ordering, k->factors, k->common))
        return 1;
    k->repivot = 0;
    k->klu_free_numeric(&k->factors, k->common);
    return !!(k->factors = k->klu_factor(k->starts, k->rows, m, k->ordering, k->common));
}

/* Solves for `change`. Gives its size, with that of the bus voltages' part in `bus_size`. */
static double find_change(Kernel *k, double *bus_size) {
    double *change = k->change;
    memcpy(change, k->residuals, k->size * sizeof(double));
    k->klu_solve(k->ordering, k->factors, k->size, 1, change, k->common);
    EACH(bus, k->buses) change[k->states + k->buses + bus] /= k->inputs[k->states + k->buses + bus];
    clear_held(k, change);
    *bus_size = largest(change + k->states, 2 * k->buses);
    return largest(change, k->size);
}

/* V <- V (1 - dv/v - j dtheta), with each angle kept within half a turn of where the step began. */
static void move_in_rectangular_form(Kernel *k) {
    EACH(bus, k->buses) {
        Int angle = k->states + bus, magnitude = angle + k->buses;
        double real = 1 - k->change[magnitude], imaginary = -k->change[angle];
        double so_far = k->inputs[angle] - k->start[angle];
        k->change[angle] = so_far - remainder(so_far + atan2(imaginary, real), 2 * M_PI);
        k->change[magnitude] = 1 - sqrt(real * real + imaginary * imaginary);
    }
}

static int iterate(Kernel *k, double h) {
    double *state = k->inputs, *change = k->change, last_size = INFINITY, size, bus_size;
    double *magnitude = state + k->states + k->buses;
    int refresh = fabs(k->factorised_for - h) > 0.05 * h;
    EACH(bus, k->buses) if (magnitude[bus] <= 0) memcpy(state, k->start, k->size * sizeof(double));
    EACH(iteration, MAX_ITERATIONS) {
        if (!find_mismatch(k, h, iteration)) return 0;
        for (int fresh = refresh; fresh <= 1; fresh++) {
            if (fresh && !factorise(k, h)) return 0;
            size = find_change(k, &bus_size);
            if (size < last_size && bus_size < 3 * FAR) break;
        }
        if (!isfinite(size)) return 0;

        double agreement = 0;
        if (iteration >= CHATTER_ITERATION) EACH(i, k->size) agreement += change[i] * k->last_change[i];
        if (agreement < 0) EACH(i, k->size) change[i] /= 2;
        if (k->manner >= DAMPED && bus_size > 2 * FAR) EACH(i, k->size) change[i] *= 2 * FAR / bus_size;
        if (bus_size > FAR / 10 && k->manner != POLAR) move_in_rectangular_form(k);
        EACH(bus, k->buses) change[k->states + k->buses + bus] *= magnitude[bus];
        EACH(i, k->size) state[i] -= change[i];

        double rate = size / last_size, next_size = size * size / fmin(last_size, FAR);
        if (size < k->tolerance || (0 < rate && rate < SLOW && next_size < k->tolerance / 4)) return 1;
        if (agreement < 0 && bus_size < k->tolerance) return 1;
        refresh = bus_size > FAR || rate > SLOW;
        k->repivot |= iteration == LOCK_ITERATION; /* slow progress may be the old pivots' doing */
        last_size = size;
        if (iteration >= CHATTER_ITERATION - 1) memcpy(k->last_change, change, k->size * sizeof(double));
    }
    return 0;
}

static const double roots[] = {ROOTS}; /* as in predictor.py */
#define DEPTH (Int)(sizeof roots / sizeof *roots)

static void predict(Kernel *k, double h) {
    const Int size = k->size;
    double *restrict guess = k->inputs;
    if (fabs(h - k->spacing) > SAME_STEP * h) k->known = 0;
    k->spacing = h;
    memcpy(guess, k->start, size * sizeof(double));
    for (Int j = 0; j < k->order && j < k->known; j++) {
        const double *restrict difference = k->differences + j * size;
        EACH(i, size) guess[i] += roots[j] * difference[i];
    }
}

static void extend_differences(Kernel *k) {
    const Int size = k->size;
    double *restrict newest = k->change, least = INFINITY;
    EACH(i, size) newest[i] = k->inputs[i] - k->start[i];
    k->known += k->known < DEPTH;
    for (Int j = 0; j < k->known; j++) {
        double *restrict difference = k->differences + j * size, now = largest(newest, size);
        if (now < least) least = now, k->order = j + (j + 1 == k->known);
        EACH(i, size) {
            double before = difference[i];
            difference[i] = newest[i];
            newest[i] -= roots[j] * before;
        }
    }
}

/* Updates what blocks remember. Gives 0 if instead a shunt switched, so that the step is to be redone. */
static int accept(Kernel *k) {
    double *memory = k->inputs + k->size + 2;
    int switched = 0;
    if (k->remember->output_size) play(k->remember, k->inputs, k->remembered);
    EACH(j, k->switching_count) {
        Int i = k->switching[j];
        switched |= memory[i] != k->remembered[i];
        memory[i] = k->remembered[i];
    }
    if (switched || (k->called && k->called(ACCEPT, 0) == 0)) return 0;
    memcpy(memory, k->remembered, k->remember->output_size * sizeof(double));
    return 1;
}

static int step(Kernel *k, double target) {
    const double h = target - k->t;
    k->inputs[k->size] = target;
    k->inputs[k->size + 1] = h;
    predict(k, h);
    int solved = iterate(k, h);
    for (int round = 0; round < MOST_SWITCHINGS && solved && !accept(k); round++) {
        k->factorised_for = k->spacing = k->known = 0;
        solved = iterate(k, h);
    }
    k->manner = solved ? 0 : (k->manner + 1) % MANNERS;
    if (!solved) {
        k->worst = 0;
        EACH(i, k->size) if (!(fabs(k->change[i]) <= fabs(k->change[k->worst]))) {
            if (!isfinite(k->change[k->worst])) break;
            k->worst = i;
        }
        k->factorised_for = k->known = 0;
        k->repivot = 1;
        return 0;
    }
    /* The trapezoidal rule gives f without evaluating the models once more. */
    EACH(i, k->states) k->f0[i] = k->held[i] ? 0 : 2 / h * k->Tf[i] * (k->inputs[i] - k->start[i]) - k->f0[i];
    if (k->spacing) extend_differences(k);
    memcpy(k->start, k->inputs, k->size * sizeof(double));
    k->t = target;
    return 1;
}

/* Halves the step until it succeeds. Gives 0 once it is too short, or has had to be halved too often. */
static int step_towards(Kernel *k, double stop) {
    for (;;) {
        double target = k->t + k->h > stop - 1e-9 ? stop : k->t + k->h;
        if (step(k, target)) break;
        if (k->t > k->crawling_since + CRAWL_WINDOW) k->crawling_since = k->t, k->retries = 0;
        k->h = (target - k->t) / 2;
        if (k->h < SHORTEST_STEP || ++k->retries > MOST_RETRIES) return 0;
    }
    k->h = fmin(2 * k->h, k->longest);
    return 1;
}

/* Takes up to `steps` steps. Each adds a row to `rows`: the time, then the `recorded` places of [x, y, f]. */
Int advance(Kernel *k, double stop, Int steps, double *rows) {
    const Int n = k->states, bytes = sizeof(double);
    Int taken = 0;
    memcpy(k->start, k->x, n * bytes);
    memcpy(k->start + n, k->y, (k->size - n) * bytes);
    memcpy(k->f0, k->f, n * bytes);
    for (; taken < steps && k->t < stop && step_towards(k, stop); taken++) {
        *rows++ = k->t;
        EACH(j, k->recorded_count) {
            Int i = k->recorded[j];
            *rows++ = i < k->size ? k->start[i] : k->f0[i - k->size];
        }
    }
    memcpy(k->x, k->start, n * bytes);
    memcpy(k->y, k->start + n, (k->size - n) * bytes);
    memcpy(k->f, k->f0, n * bytes);
    return taken;
}

void release(Kernel *k) {
    k->klu_free_numeric(&k->factors, k->common);
    k->klu_free_symbolic(&k->ordering, k->common);
}
