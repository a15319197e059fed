/* The trapezoidal method of ../integrator/newton.py, which derives it, run without Python. */
#include "kernel.h"
#include "sparse_lu.h"

#include <math.h>
#include <string.h>

#define FULL_TURN 6.283185307179586
/* The error, as a share of its pivot, with which a row keeps its factors. Ten times as much costs iterations. */
#define KEPT_ROW 5e-4
#define COPY(to, from, count) memcpy(to, from, (count) * sizeof *(to))

/* ---- Vectors ---- */

static void zero_where_held(const Kernel *k, double *restrict values) {
    const char *restrict held = k->newton.held;
    const Int size = k->equations.size;
    EACH(i, size) values[i] = held[i] ? 0 : values[i];
}

/* Magnitudes are ordered as their bits are, with NaN on top. Whole numbers let a loop use vector instructions. */
static inline Int magnitude_bits(double value) {
    Int bits;
    memcpy(&bits, &value, sizeof bits);
    return bits & INT64_MAX;
}

static double as_magnitude(Int bits) {
    double found;
    memcpy(&found, &bits, sizeof found);
    return isnan(found) ? INFINITY : found;
}

static inline Int larger(Int a, Int b) { return a > b ? a : b; }

/* The largest magnitude; infinite if there is a NaN. Four quarters are searched side by side, since within one
   each comparison must wait for the last. */
static double largest(const double *values, Int count) {
    const Int quarter = count / 4;
    Int most[4] = {0};
    EACH(i, quarter) EACH(part, 4) most[part] = larger(most[part], magnitude_bits(values[part * quarter + i]));
    for (Int i = 4 * quarter; i < count; i++) most[0] = larger(most[0], magnitude_bits(values[i]));
    return as_magnitude(larger(larger(most[0], most[1]), larger(most[2], most[3])));
}

/* The same, among the changes that are more than the rounding of their values. */
static double largest_change(const double *changes, const double *values, Int count) {
    Int most = 0;
    EACH(i, count) most = larger(most, magnitude_bits(fabs(changes[i]) <= ROUNDING * fabs(values[i]) ? 0 : changes[i]));
    return as_magnitude(most);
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
    run_program(e->residuals, n->state, r);
    if (hold_at_limits(k, h, iteration)) run_program(e->residuals, n->state, r);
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
        m->distorted |= fabs(q) > fabs(m->values[m->diagonal[angle]]);
        m->values[m->diagonal[angle]] += q;
        m->values[m->dp_dv[bus]] -= p / v;
        m->values[m->dq_dtheta[bus]] -= p;
        m->values[m->diagonal[magnitude]] -= q / v;
    }
}

/* Of a held row only the diagonal stays, so that the row still serves when its limiter lets go. */
static void isolate_held_rows(Kernel *k) {
    Matrix *m = &k->matrix;
    EACH(row, k->equations.size) {
        if (!k->newton.held[row]) continue;
        const double diagonal = m->values[m->diagonal[row]];
        memset(m->values + m->starts[row], 0, (m->starts[row + 1] - m->starts[row]) * sizeof(double));
        m->values[m->diagonal[row]] = diagonal == 0 ? 1 : diagonal;
    }
}

static int assemble(Kernel *k, double h) {
    const Equations *e = &k->equations;
    Matrix *m = &k->matrix;
    run_program(e->jacobian, k->newton.state, m->values);
    if (e->python_callback && e->python_callback(JACOBIAN, 0) < 0) return 0;
    EACH(entry, m->python_count) m->values[m->python_slots[entry]] += m->python_entries[entry];
    EACH(slot, m->starts[e->states]) m->values[slot] *= -h / 2;
    EACH(i, e->states) m->values[m->diagonal[i]] += e->time[i];
    m->distorted = 0;
    if (k->newton.mode != POLAR) use_current_mismatch(k);
    isolate_held_rows(k);
    return 1;
}

static Factors *factors_in_use(const Matrix *m) { return m->special ? m->special : m->usual; }

/* Keeps the last pivots unless one has become too small. Gives 0 if the matrix is singular. */
static int factorise(Kernel *k, double h) {
    Matrix *m = &k->matrix;
    const Sparse matrix = {(int32_t)k->equations.size, m->starts, m->columns, m->values};
    const double tolerance = m->factorised_for ? KEPT_ROW : 0;
    m->factorised_for = 0;
    if (!assemble(k, h)) return 0;
    if (m->afresh) {
        lu_free(m->special);
        m->special = NULL;
        m->afresh = 0;
    }
    if (!factors_in_use(m) || !lu_factorise(factors_in_use(m), &matrix, tolerance)) {
        void **place = m->usual ? &m->special : &m->usual;
        lu_free(*place);
        *place = lu_analyse(&matrix);
        if (!*place || !lu_factorise(*place, &matrix, 0)) return 0;
    }
    m->factorised_for = h;
    return 1;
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
    lu_solve(factors_in_use(&k->matrix), k->newton.mismatch, change);
    EACH(bus, e->buses) change[magnitudes + bus] /= k->newton.state[magnitudes + bus];
    zero_where_held(k, change);
    return (Size){largest_change(change, k->newton.state, e->size), largest(change + e->states, 2 * e->buses)};
}

/* By the old factors, unless they are to be refreshed or give a correction that cannot be trusted. */
static Size find_change(Kernel *k, double h, int refresh, double last_size) {
    if (!refresh && !k->matrix.distorted) {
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
        n->change[angle] = so_far - remainder(so_far + atan2(imaginary, real), FULL_TURN);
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
        if (has_converged(n->tolerance, size, last_size, chattering && !k->matrix.distorted)) return 1;
        refresh = size.buses > MAX_VOLTAGE_STEP || size.all / last_size > REFACTOR_RATE;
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
    if (fabs(h - p->spacing) > SAME_STEP * h) {
        p->known = p->known && SHORTEST_GUIDE < p->spacing;
        if (p->known) EACH(i, size) p->expected[i] = p->differences[i] *= h / p->spacing;
    }
    p->spacing = h;
    if (p->known) EACH(i, size) k->newton.state[i] = k->newton.start[i] + p->expected[i];
    else COPY(k->newton.state, k->newton.start, size);
}

/* For the `count` variables from `first` on, which are few enough to stay in the nearest cache. */
static void learn_batch(Kernel *k, Int first, Int count) {
    const Predictor *p = &k->predictor;
    double *restrict expected = p->expected + first, newest[BATCH], least[BATCH], sum[BATCH];
    EACH(i, count) {
        newest[i] = k->newton.state[first + i] - k->newton.start[first + i];
        least[i] = INFINITY, sum[i] = expected[i] = 0;
    }
    EACH(j, p->known) {
        double *restrict difference = p->differences + j * k->equations.size + first;
        const double root = roots[j];
        EACH(i, count) {
            const double now = newest[i], size = fabs(now), is_least = size < least[i] ? 1 : 0;
            sum[i] += root * now;
            expected[i] += is_least * (sum[i] - expected[i]);
            least[i] = size < least[i] ? size : least[i];
            newest[i] = now - root * difference[i];
            difference[i] = now;
        }
    }
    EACH(i, count) expected[i] = least[i] > ERRATIC ? 0 : expected[i];
}

static void learn(Kernel *k) {
    const Int size = k->equations.size;
    if (k->predictor.known < root_count) k->predictor.known++;
    for (Int first = 0; first < size; first += BATCH) learn_batch(k, first, size - first < BATCH ? size - first : BATCH);
}

/* ---- Steps ---- */

/* Updates what blocks remember. Gives 0 if instead a shunt switched, so that the step is to be redone. */
static int accept(Kernel *k) {
    const Equations *e = &k->equations;
    double *memory = k->newton.state + e->size + 2, *next = k->newton.next_memory;
    int switched = 0;
    if (e->memory->output_size) run_program(e->memory, k->newton.state, next);
    EACH(j, e->switching_count) {
        const Int i = e->switching[j];
        switched |= memory[i] != next[i];
        memory[i] = next[i];
    }
    if (switched || (e->python_callback && e->python_callback(ACCEPT, 0) == 0)) return 0;
    COPY(memory, next, e->memory->output_size);
    return 1;
}

static void note_failure(Kernel *k) {
    k->newton.mode = (k->newton.mode + 1) % MODE_COUNT;
    k->newton.worst = place_of_worst(k->newton.change, k->equations.size);
    k->matrix.factorised_for = k->predictor.known = 0;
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
    lu_free(k->matrix.usual);
    lu_free(k->matrix.special);
    k->matrix.usual = k->matrix.special = NULL;
}

#ifdef BARE_DLL /* see compiling.py */
int DllMainCRTStartup(void *library, unsigned long reason, void *reserved) { return 1; }
#endif
