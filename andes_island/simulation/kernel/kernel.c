/* The trapezoidal method of ../integrator/newton.py, which derives it, run on tapes without Python. */
#define _DEFAULT_SOURCE /* for M_PI */
#include "kernel.h"

#include <math.h>
#include <string.h>

#define EACH(i, count) for (Int i = 0; i < (count); i++)
#define COPY(to, from, count) memcpy(to, from, (count) * sizeof *(to))

/* ---- Tapes ---- */

static void sum_rows(const Tape *tape, Int first, Int count, double *restrict out) {
    const int32_t *starts = tape->starts + first, *columns = tape->columns;
    const double *weights = tape->weights, *values = tape->values;
    EACH(i, count) {
        double sum = 0;
        for (int32_t k = starts[i]; k < starts[i + 1]; k++) sum += weights[k] * values[columns[k]];
        out[i] = sum;
    }
}

static void operate(const Tape *tape, const Call *call) {
    const Int count = call->count;
    const int32_t *places = tape->operands + call->start;
    double *values = tape->values, *out = values + call->result;
#define A values[places[i]]
#define B values[places[count + i]]
#define C values[places[2 * count + i]]
#define CASE(operation, value) case operation: EACH(i, count) out[i] = (value); break;
    switch (call->operation) {
        CASE(MULTIPLY, A * B)
        CASE(DIVIDE, A / B)
        CASE(POWER, pow(A, B))
        CASE(HYPOT, hypot(A, B))
        CASE(ARCTAN2, atan2(A, B))
        CASE(MINIMUM, fmin(A, B))
        CASE(MAXIMUM, fmax(A, B))
        CASE(LESS, A < B)
        CASE(LESS_EQUAL, A <= B)
        CASE(GREATER, A > B)
        CASE(GREATER_EQUAL, A >= B)
        CASE(EQUAL, A == B)
        CASE(NOT_EQUAL, A != B)
        CASE(LOGICAL_AND, A && B)
        CASE(LOGICAL_OR, A || B)
        CASE(SIN, sin(A))
        CASE(COS, cos(A))
        CASE(TAN, tan(A))
        CASE(ARCSIN, asin(A))
        CASE(ARCCOS, acos(A))
        CASE(ARCTAN, atan(A))
        CASE(TANH, tanh(A))
        CASE(EXP, exp(A))
        CASE(LOG, log(A))
        CASE(SQRT, sqrt(A))
        CASE(ABSOLUTE, fabs(A))
        CASE(SIGN, (A > 0) - (A < 0))
        CASE(FLOOR, floor(A))
        CASE(LOGICAL_NOT, !A)
        CASE(CHOOSE, A ? B : C)
    }
}

static void play(const Tape *tape, const double *inputs, double *outputs) {
    COPY(tape->values, inputs, tape->input_size);
    for (const Call *call = tape->calls; call < tape->calls + tape->call_count; call++) {
        if (call->operation == SUMS) sum_rows(tape, call->start, call->count, tape->values + call->result);
        else operate(tape, call);
    }
    sum_rows(tape, tape->height - tape->output_size, tape->output_size, outputs);
}

/* ---- Vectors ---- */

static void zero_where_held(const Kernel *k, double *values) {
    const char *held = k->newton.held, *end = held + k->equations.size;
    for (const char *at = held; (at = memchr(at, 1, end - at)); at++) values[at - held] = 0;
}

/* The largest magnitude; infinite if there is a NaN. Four chains keep the processor busy. */
static double largest(const double *values, Int count) {
    double most[4] = {0}, sum[4] = {0};
    Int i = 0;
#define TAKE(lane, value) sum[lane] += (value), most[lane] = most[lane] > fabs(value) ? most[lane] : fabs(value)
    for (; i + 4 <= count; i += 4) EACH(lane, 4) TAKE(lane, values[i + lane]);
    for (; i < count; i++) TAKE(0, values[i]);
    if (isnan(sum[0] + sum[1] + sum[2] + sum[3])) return INFINITY;
    return fmax(fmax(most[0], most[1]), fmax(most[2], most[3]));
}

/* The place of the first value that is not finite, or else of the largest. */
static Int place_of_worst(const double *values, Int count) {
    Int worst = 0;
    EACH(i, count) {
        if (!isfinite(values[i])) return i;
        if (fabs(values[i]) > fabs(values[worst])) worst = i;
    }
    return worst;
}

/* ---- The mismatch ---- */

/* Which limit holds the limited state j. A predicted state may overshoot its limit, so it is held only if the
   step would carry it there. Late in the iteration a limit that held stays so, which ends chattering. */
static char holding_side(const Kernel *k, Int j, double h, Int iteration) {
    const Equations *e = &k->equations;
    const Newton *n = &k->newton;
    const Int i = e->limited[j];
    const double lower = n->mismatch[e->size + j], upper = n->mismatch[e->size + e->limited_count + j];
    const double x = n->state[i], rate = n->mismatch[i], push = h / 2 * (rate + n->f0[i]);
    char side = 0;
    if (x <= lower && rate <= 0 && push <= e->time[i] * (lower - n->start[i])) side |= AT_LOWER;
    if (x >= upper && rate >= 0 && push >= e->time[i] * (upper - n->start[i])) side |= AT_UPPER;
    if (iteration > LOCK_ITERATION) {
        const double reach = LIMIT_JUMP * (1 + fabs(x));
        if (x - lower < reach) side |= n->sides[j] & AT_LOWER;
        if (upper - x < reach) side |= n->sides[j] & AT_UPPER;
    }
    return side;
}

/* Puts the states that limiters hold at their limits. Says whether one had to be moved there. */
static int hold_at_limits(Kernel *k, double h, Int iteration) {
    const Equations *e = &k->equations;
    Newton *n = &k->newton;
    int moved = 0;
    EACH(j, e->limited_count) {
        if (!(n->sides[j] = holding_side(k, j, h, iteration))) continue;
        const Int i = e->limited[j];
        const double limit = n->mismatch[e->size + j + (n->sides[j] & AT_UPPER ? e->limited_count : 0)];
        moved |= fabs(limit - n->state[i]) > MOVED;
        n->state[i] = limit;
        n->held[i] = 1;
    }
    return moved;
}

/* Leaves T (x - x0) - h/2 (f + f0) and g in the mismatch. Gives 0 on an error in Python. */
static int find_mismatch(Kernel *k, double h, Int iteration) {
    const Equations *e = &k->equations;
    Newton *n = &k->newton;
    double *r = n->mismatch;
    COPY(n->held, e->frozen, e->size);
    if (e->python_callback && e->python_callback(RESIDUALS, iteration) < 0) return 0;
    play(e->residual_tape, n->state, r);
    if (hold_at_limits(k, h, iteration)) play(e->residual_tape, n->state, r);
    if (e->python_callback) EACH(i, e->size) r[i] += e->python_residuals[i];
    EACH(i, e->states) r[i] = e->time[i] * (n->state[i] - n->start[i]) - h / 2 * (r[i] + n->f0[i]);
    zero_where_held(k, r);
    return 1;
}

/* ---- The Newton matrix ---- */

/* Turns the bus rows from those of the power mismatch p + jq into those of the current mismatch. */
static void use_current_mismatch(Kernel *k) {
    const Equations *e = &k->equations;
    Matrix *m = &k->matrix;
    EACH(bus, e->buses) {
        const Int angle = e->states + bus, magnitude = angle + e->buses;
        const double p = k->newton.mismatch[angle], q = k->newton.mismatch[magnitude];
        const double v = k->newton.state[magnitude];
        m->values[m->diagonal[angle]] += q;
        m->values[m->dp_dv[bus]] -= p / v;
        m->values[m->dq_dtheta[bus]] -= p;
        m->values[m->diagonal[magnitude]] -= q / v;
    }
}

/* Of a held row only the diagonal stays, so that the row still serves when its limiter lets go. */
static void isolate_held_rows(Kernel *k) {
    Matrix *m = &k->matrix;
    EACH(slot, m->starts[k->equations.size]) {
        if (!k->newton.held[m->rows[slot]]) continue;
        if (slot != m->diagonal[m->rows[slot]]) m->values[slot] = 0;
        else if (m->values[slot] == 0) m->values[slot] = 1;
    }
}

static int assemble(Kernel *k, double h) {
    const Equations *e = &k->equations;
    Matrix *m = &k->matrix;
    const Int slots = m->starts[e->size];
    play(e->jacobian_tape, k->newton.state, m->entries);
    if (e->python_callback && e->python_callback(JACOBIAN, 0) < 0) return 0;
    memset(m->values, 0, slots * sizeof(double));
    EACH(entry, m->entry_count) m->values[m->slots[entry]] += m->entries[entry];
    EACH(slot, slots) m->values[slot] *= m->rows[slot] < e->states ? -h / 2 : 1;
    EACH(i, e->states) m->values[m->diagonal[i]] += e->time[i];
    if (k->newton.mode != POLAR) use_current_mismatch(k);
    isolate_held_rows(k);
    return 1;
}

/* Keeps the last pivots unless `repivot` is set, or they meet a zero. Gives 0 if the matrix is singular. */
static int factorise(Kernel *k, double h) {
    Matrix *m = &k->matrix;
    if (!assemble(k, h)) return 0;
    m->factorised_for = h;
    if (!m->ordering) m->ordering = m->klu_analyze(k->equations.size, m->starts, m->rows, m->common);
    if (m->factors && !m->repivot && m->klu_refactor(m->starts, m->rows, m->values, m->ordering, m->factors, m->common))
        return 1;
    m->repivot = 0;
    m->klu_free_numeric(&m->factors, m->common);
    m->factors = m->klu_factor(m->starts, m->rows, m->values, m->ordering, m->common);
    return m->factors != NULL;
}

/* ---- The iteration ---- */

typedef struct {
    double all;   /* the largest correction; infinite if there is none to be had */
    double buses; /* the largest of the buses' angles and relative magnitudes */
} Size;

static Size solve(Kernel *k) {
    const Equations *e = &k->equations;
    const Int magnitudes = e->states + e->buses;
    double *change = k->newton.change;
    COPY(change, k->newton.mismatch, e->size);
    k->matrix.klu_solve(k->matrix.ordering, k->matrix.factors, e->size, 1, change, k->matrix.common);
    EACH(bus, e->buses) change[magnitudes + bus] /= k->newton.state[magnitudes + bus];
    zero_where_held(k, change);
    return (Size){largest(change, e->size), largest(change + e->states, 2 * e->buses)};
}

/* By the old factors, unless they are to be refreshed or give a correction that cannot be trusted. */
static Size find_change(Kernel *k, double h, int refresh, double last_size) {
    if (!refresh) {
        const Size size = solve(k);
        if (size.all < last_size && size.buses < STALE_MATRIX_STEP) return size;
    }
    return factorise(k, h) ? solve(k) : (Size){INFINITY, INFINITY};
}

/* Whether a correction turns the last one back, as it does where a block flips to and fro. */
static int is_chattering(const Kernel *k, Int iteration) {
    double agreement = 0;
    if (iteration >= CHATTER_ITERATION)
        EACH(i, k->equations.size) agreement += k->newton.change[i] * k->newton.last_change[i];
    return agreement < 0;
}

/* V <- V (1 - dv/v - j dtheta), with each angle kept within half a turn of where the step began. */
static void move_in_rectangular_form(Kernel *k) {
    Newton *n = &k->newton;
    EACH(bus, k->equations.buses) {
        const Int angle = k->equations.states + bus, magnitude = angle + k->equations.buses;
        const double real = 1 - n->change[magnitude], imaginary = -n->change[angle];
        const double so_far = n->state[angle] - n->start[angle];
        n->change[angle] = so_far - remainder(so_far + atan2(imaginary, real), 2 * M_PI);
        n->change[magnitude] = 1 - sqrt(real * real + imaginary * imaginary);
    }
}

static void apply_change(Kernel *k, Size size, int chattering) {
    const Equations *e = &k->equations;
    const Int magnitudes = e->states + e->buses;
    Newton *n = &k->newton;
    if (chattering) EACH(i, e->size) n->change[i] /= 2;
    if (n->mode != CURRENT && size.buses > DAMPED_STEP) EACH(i, e->size) n->change[i] *= DAMPED_STEP / size.buses;
    if (n->mode != POLAR && size.buses > LINEAR_STEP) move_in_rectangular_form(k);
    EACH(bus, e->buses) n->change[magnitudes + bus] *= n->state[magnitudes + bus];
    EACH(i, e->size) n->state[i] -= n->change[i];
}

static int has_converged(double tolerance, Size size, double last_size, int chattering) {
    const double rate = size.all / last_size, forecast = size.all * size.all / fmin(last_size, MAX_VOLTAGE_STEP);
    if (size.all < tolerance || (chattering && size.buses < tolerance)) return 1;
    return 0 < rate && rate < REFACTOR_RATE && forecast < FORECAST_SHARE * tolerance;
}

/* Newton's method, from the guess in the state. Says whether it converged. */
static int iterate(Kernel *k, double h) {
    const Equations *e = &k->equations;
    Newton *n = &k->newton;
    double last_size = INFINITY;
    int refresh = fabs(k->matrix.factorised_for - h) > REFACTOR_STEP_CHANGE * h;
    EACH(bus, e->buses) if (n->state[e->states + e->buses + bus] <= 0) COPY(n->state, n->start, e->size);
    EACH(iteration, MAX_ITERATIONS) {
        if (!find_mismatch(k, h, iteration)) return 0;
        const Size size = find_change(k, h, refresh, last_size);
        if (!isfinite(size.all)) return 0;
        const int chattering = is_chattering(k, iteration);
        apply_change(k, size, chattering);
        if (has_converged(n->tolerance, size, last_size, chattering)) return 1;
        refresh = size.buses > MAX_VOLTAGE_STEP || size.all / last_size > REFACTOR_RATE;
        k->matrix.repivot |= iteration == LOCK_ITERATION; /* slow progress may be the old pivots' doing */
        last_size = size.all;
        if (iteration >= CHATTER_ITERATION - 1) COPY(n->last_change, n->change, e->size);
    }
    return 0;
}

/* ---- The predictor ---- */

static const double roots[] = {ROOTS};
static const Int root_count = sizeof roots / sizeof *roots;

static void predict(Kernel *k, double h) {
    const Int size = k->equations.size;
    Predictor *p = &k->predictor;
    double *restrict guess = k->newton.state;
    if (fabs(h - p->spacing) > SAME_STEP * h) p->known = 0;
    p->spacing = h;
    COPY(guess, k->newton.start, size);
    for (Int j = 0; j < p->order && j < p->known; j++) {
        const double *restrict difference = p->differences + j * size;
        EACH(i, size) guess[i] += roots[j] * difference[i];
    }
}

static void learn(Kernel *k) {
    const Int size = k->equations.size;
    Predictor *p = &k->predictor;
    double *restrict newest = k->newton.change, least = INFINITY;
    EACH(i, size) newest[i] = k->newton.state[i] - k->newton.start[i];
    if (p->known < root_count) p->known++;
    EACH(j, p->known) {
        double *restrict difference = p->differences + j * size;
        const double now = largest(newest, size);
        if (now < least) {
            least = now;
            p->order = j + 1 == p->known ? j + 1 : j;
        }
        EACH(i, size) {
            const double before = difference[i];
            difference[i] = newest[i];
            newest[i] -= roots[j] * before;
        }
    }
}

/* ---- Steps ---- */

/* Updates what blocks remember. Gives 0 if instead a shunt switched, so that the step is to be redone. */
static int accept(Kernel *k) {
    const Equations *e = &k->equations;
    double *memory = k->newton.state + e->size + 2, *next = k->newton.next_memory;
    int switched = 0;
    if (e->memory_tape->output_size) play(e->memory_tape, k->newton.state, next);
    EACH(j, e->switching_count) {
        const Int i = e->switching[j];
        switched |= memory[i] != next[i];
        memory[i] = next[i];
    }
    if (switched || (e->python_callback && e->python_callback(ACCEPT, 0) == 0)) return 0;
    COPY(memory, next, e->memory_tape->output_size);
    return 1;
}

static void note_failure(Kernel *k) {
    k->newton.mode = (k->newton.mode + 1) % MODE_COUNT;
    k->newton.worst = place_of_worst(k->newton.change, k->equations.size);
    k->matrix.factorised_for = k->predictor.known = 0;
    k->matrix.repivot = 1;
}

/* The trapezoidal rule gives f at the step's end without evaluating the models once more. */
static void finish_step(Kernel *k, double h) {
    const Equations *e = &k->equations;
    Newton *n = &k->newton;
    n->mode = CURRENT;
    EACH(i, e->states) n->f0[i] = n->held[i] ? 0 : 2 / h * e->time[i] * (n->state[i] - n->start[i]) - n->f0[i];
    if (k->predictor.spacing) learn(k);
    COPY(n->start, n->state, e->size);
}

static int step_to(Kernel *k, double target) {
    const double h = target - k->clock.t;
    k->newton.state[k->equations.size] = target;
    k->newton.state[k->equations.size + 1] = h;
    predict(k, h);
    int solved = iterate(k, h);
    for (int round = 0; round < MOST_SWITCHINGS && solved && !accept(k); round++) {
        k->matrix.factorised_for = k->predictor.spacing = k->predictor.known = 0;
        solved = iterate(k, h);
    }
    if (solved) finish_step(k, h);
    else note_failure(k);
    return solved;
}

/* Halves the step until it succeeds. Gives 0 once it is too short, or has had to be halved too often. */
static int step_towards(Kernel *k, double stop) {
    Clock *c = &k->clock;
    for (;;) {
        const double target = c->t + c->h > stop - 1e-9 ? stop : c->t + c->h;
        if (step_to(k, target)) {
            c->t = target;
            c->h = fmin(2 * c->h, c->longest);
            return 1;
        }
        if (c->t > c->halving_since + COLLAPSE_WINDOW) {
            c->halving_since = c->t;
            c->retries = 0;
        }
        c->h = (target - c->t) / 2;
        if (c->h < SHORTEST_STEP || ++c->retries > MOST_RETRIES) return 0;
    }
}

static double *record(const Kernel *k, double *row) {
    *row++ = k->clock.t;
    EACH(j, k->clock.recorded_count) {
        const Int i = k->clock.recorded[j], size = k->equations.size;
        *row++ = i < size ? k->newton.start[i] : k->newton.f0[i - size];
    }
    return row;
}

/* Takes up to `steps` steps towards `stop`, and says how many. Each adds a row: the time, and what is recorded. */
Int advance(Kernel *k, double stop, Int steps, double *rows) {
    const Equations *e = &k->equations;
    Newton *n = &k->newton;
    Int taken = 0;
    COPY(n->start, e->x, e->states);
    COPY(n->start + e->states, e->y, e->size - e->states);
    COPY(n->f0, e->f, e->states);
    for (; taken < steps && k->clock.t < stop && step_towards(k, stop); taken++) rows = record(k, rows);
    COPY(e->x, n->start, e->states);
    COPY(e->y, n->start + e->states, e->size - e->states);
    COPY(e->f, n->f0, e->states);
    return taken;
}

void release(Kernel *k) {
    k->matrix.klu_free_numeric(&k->matrix.factors, k->matrix.common);
    k->matrix.klu_free_symbolic(&k->matrix.ordering, k->matrix.common);
}
