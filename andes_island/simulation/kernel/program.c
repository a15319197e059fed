/* Runs the programs of ../tracing/program.py: a model's equations for many of its devices at once. */
#include "kernel.h"

#include <math.h>
#include <string.h>

/* sin(x) = (-1)^k sin(x - k pi), by Taylor's series on [-pi/2, pi/2]. `shift` is 0.5 for the cosine. The C
   library's own has branches, so a loop over it cannot use vector instructions. */
static inline double sine(double x, double shift) {
    const double rounder = 0x1.8p52; /* adding it leaves no fraction */
    const double pi_head = 0x1.921fb544p1, pi_tail = 0x1.0b4611a626331p-33;
    const double k = (x * 0x1.45f306dc9c883p-2 + shift + rounder) - rounder;
    const double odd = k - 2 * ((k / 2 + rounder) - rounder); /* -1, 0 or 1 */
    const double r = x - (k - shift) * pi_head - (k - shift) * pi_tail, square = r * r;
    double sum = 1 / 51090942171709440000.0; /* 1 / 21! */
    sum = 1 / 121645100408832000.0 - square * sum;
    sum = 1 / 355687428096000.0 - square * sum;
    sum = 1 / 1307674368000.0 - square * sum;
    sum = 1 / 6227020800.0 - square * sum;
    sum = 1 / 39916800.0 - square * sum;
    sum = 1 / 362880.0 - square * sum;
    sum = 1 / 5040.0 - square * sum;
    sum = 1 / 120.0 - square * sum;
    sum = 1 / 6.0 - square * sum;
    return (1 - 2 * odd * odd) * (r - r * square * sum);
}

#define OPERANDS double *restrict out, const double *a, const double *b, const double *c, const double *d, const double *e

/* A result never shares its place with an operand, and `count` is a multiple of LANES. */
static inline void operate(int operation, Int count, OPERANDS) {
#define CASE(operation, value) \
    case operation: \
        for (Int start = 0; start < count; start += LANES) \
            for (Int i = start; i < start + LANES; i++) out[i] = (value); \
        break;
    switch (operation) {
        CASE(ONE_TERM, a[i] * b[i] + c[i])
        CASE(TWO_TERMS, a[i] * b[i] + c[i] * d[i] + e[i])
        CASE(MULTIPLY, a[i] * b[i])
        CASE(DIVIDE, a[i] / b[i])
        CASE(POWER, pow(a[i], b[i]))
        CASE(HYPOT, hypot(a[i], b[i]))
        CASE(ARCTAN2, atan2(a[i], b[i]))
        CASE(MINIMUM, fmin(a[i], b[i]))
        CASE(MAXIMUM, fmax(a[i], b[i]))
        CASE(LESS, a[i] < b[i] ? 1.0 : 0.0)
        CASE(LESS_EQUAL, a[i] <= b[i] ? 1.0 : 0.0)
        CASE(GREATER, a[i] > b[i] ? 1.0 : 0.0)
        CASE(GREATER_EQUAL, a[i] >= b[i] ? 1.0 : 0.0)
        CASE(EQUAL, a[i] == b[i] ? 1.0 : 0.0)
        CASE(NOT_EQUAL, a[i] != b[i] ? 1.0 : 0.0)
        CASE(LOGICAL_AND, a[i] && b[i])
        CASE(LOGICAL_OR, a[i] || b[i])
        CASE(SIN, sine(a[i], 0))
        CASE(COS, sine(a[i], 0.5))
        CASE(TAN, tan(a[i]))
        CASE(ARCSIN, asin(a[i]))
        CASE(ARCCOS, acos(a[i]))
        CASE(ARCTAN, atan(a[i]))
        CASE(TANH, tanh(a[i]))
        CASE(EXP, exp(a[i]))
        CASE(LOG, log(a[i]))
        CASE(SQRT, sqrt(a[i]))
        CASE(ABSOLUTE, fabs(a[i]))
        CASE(SIGN, (a[i] > 0) - (a[i] < 0))
        CASE(FLOOR, floor(a[i]))
        CASE(LOGICAL_NOT, !a[i])
        CASE(CHOOSE, a[i] ? b[i] : c[i])
    }
}

static void add(double *restrict outputs, const double *values, Int count) { EACH(i, count) outputs[i] += values[i]; }

/* For the `count` devices from `first` on. */
static void run_batch(const Program *program, const Group *group, Int first, Int count, double *outputs) {
    double *values = program->values;
    const Int padded = (count + LANES - 1) / LANES * LANES;
    const Instruction *step = program->instructions + group->first, *end = step + group->length;
#define OPERAND(k) (values + step->operands[k] + (step->operands[k] >= program->shared_end ? first : 0))
#define PLACES (program->places + step->result + first)
    for (; step < end; step++) {
        const double *a = OPERAND(0);
        if (step->operation == ADD) {
            add(outputs + step->result + first, a, count);
        } else if (step->operation == SCATTER) {
            const int32_t *places = PLACES;
            EACH(i, count) outputs[places[i]] += a[i];
        } else if (step->operation == GATHER) {
            const int32_t *places = PLACES;
            EACH(i, count) values[step->operands[0] + i] = values[program->shared_end + places[i]];
        } else {
            operate(step->operation, padded, values + step->result, a, OPERAND(1), OPERAND(2), OPERAND(3), OPERAND(4));
        }
    }
}

void run_program(const Program *program, const double *inputs, double *outputs) {
    memcpy(program->values + program->shared_end, inputs, program->input_size * sizeof(double));
    memcpy(outputs, program->constants, program->output_size * sizeof(double));
    for (const Group *group = program->groups; group < program->groups + program->group_count; group++)
        for (Int first = 0; first < group->devices; first += BATCH)
            run_batch(program, group, first, group->devices - first < BATCH ? group->devices - first : BATCH, outputs);
}
