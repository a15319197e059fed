/* Gaussian elimination, P A Q = L D U, for a matrix that is factorised often and solved more often still.

   Pivots are chosen once, by Markowitz's rule (Duff, Erisman and Reid, Direct Methods for Sparse Matrices,
   chapter 7): the next is the one with the least (r - 1)(c - 1), where r and c count the entries that are left in
   its row and its column. That suits block diagrams, whose pattern is far from symmetric. Only diagonal entries
   compete, since a row that a limiter holds keeps no other. One that is small for its row gives way to another.

   Most rows of L and U have one to three entries, and loops that short defeat the processor's prediction. So a
   solution runs through two flat lists of updates, x[target] -= value * x[source].

   A disturbance is local, and so is a limiter that takes hold. A new matrix therefore needs only those rows
   factorised again that have changed, and those that depend on them enough to matter (after Chan and Brandwajn,
   Partial Matrix Refactorization, IEEE Transactions on Power Systems, 1986). */
#include "sparse_lu.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define CHOSEN_PIVOT 1e-6 /* its least share of its row's largest entry */
#define KEPT_PIVOT 1e-9   /* the same, once the values have changed */

typedef int32_t Index;

typedef struct {
    Index target, source;
    double value;
} Update;

/* The entries of L, and then those of U, are stored by rows in the order of the pivots. Both have a unit diagonal. */
struct Factors {
    Index size, entries;             /* rows, and entries of L and U */
    Index *pivot_row, *pivot_column; /* of each step */
    Index *step_of_column;           /* the step at which each column is eliminated */
    Index *l_starts, *u_starts;      /* the first entry of each step's row */
    Index *steps;                    /* the column of each entry, as a step. They rise along a row of L. */
    Index *by_column;                /* the entries in the order of a solution */
    Index *owner;                    /* the step whose row each of those lies in */
    Index *column_starts;            /* where each step's column of L begins among those */
    Index *update_of;                /* each entry's place among the updates; a spare one if it was always zero */
    double *values;                  /* of the entries */
    double *pivots, *inverse;        /* D, and 1 / D */
    double *factorised;              /* the matrix's values, as each row had them when it was last factorised */
    double *inherited;               /* for each step, a bound on what newer rows of U have changed in its row */
    double *work;                    /* one row, or the vector being solved for */
    Update *updates;                 /* by L, and then by U */
    Index forward, backward;         /* how many there are of each */
    int unlisted;                    /* whether an entry needs a place among them */
    int is_whole;                    /* whether the last factorisation succeeded */
};

/* ---- Choosing the pivots ---- */

typedef struct {
    Index length, room;
    Index *index;
    double *value;
} List;

typedef struct {
    int64_t cost;
    Index row;
} Bid;

/* What is left of the matrix. A pivot's row stays as the row of U. */
typedef struct {
    Index size;
    List *rows;         /* columns and values */
    List *columns;      /* rows, of which some may have been eliminated since */
    List *lower;        /* for each row, the steps that changed it */
    Index *column_count;
    Index *mate;        /* the column that is each row's diagonal */
    Index *mate_of;     /* the reverse */
    Index *place;       /* where each column stands in the row being changed, or -1 */
    char *eliminated;   /* of each row */
    Bid *heap;          /* of rows by their cost; a bid is stale if the cost has changed since */
    Index bids, heap_room;
    int out_of_memory;
} Active;

static void append(Active *a, List *list, Index index, double value) {
    if (list->length == list->room) {
        const Index room = 2 * list->room + 6;
        double *block = malloc(room * (sizeof(double) + sizeof(Index)));
        if (!block) {
            a->out_of_memory = 1;
            return;
        }
        Index *indices = (Index *)(block + room);
        for (Index k = 0; k < list->length; k++) block[k] = list->value[k], indices[k] = list->index[k];
        free(list->value);
        *list = (List){list->length, room, indices, block};
    }
    list->index[list->length] = index;
    list->value[list->length++] = value;
}

static int64_t cost_of(const Active *a, Index row) {
    return (int64_t)(a->rows[row].length - 1) * (a->column_count[a->mate[row]] - 1);
}

static int precedes(Bid one, Bid other) {
    return one.cost != other.cost ? one.cost < other.cost : one.row < other.row;
}

static void bid(Active *a, Index row) {
    if (a->bids == a->heap_room) {
        Bid *larger = realloc(a->heap, (2 * a->heap_room + a->size) * sizeof(Bid));
        if (!larger) {
            a->out_of_memory = 1;
            return;
        }
        a->heap = larger;
        a->heap_room = 2 * a->heap_room + a->size;
    }
    const Bid new = {cost_of(a, row), row};
    Index at = a->bids++;
    for (; at && precedes(new, a->heap[(at - 1) / 2]); at = (at - 1) / 2) a->heap[at] = a->heap[(at - 1) / 2];
    a->heap[at] = new;
}

static Index cheapest_row(Active *a) {
    for (;;) {
        const Bid first = a->heap[0], last = a->heap[--a->bids];
        Index at = 0;
        for (Index child; (child = 2 * at + 1) < a->bids; at = child) {
            child += child + 1 < a->bids && precedes(a->heap[child + 1], a->heap[child]);
            if (!precedes(a->heap[child], last)) break;
            a->heap[at] = a->heap[child];
        }
        a->heap[at] = last;
        if (!a->eliminated[first.row] && first.cost == cost_of(a, first.row)) return first.row;
    }
}

/* Its place in the row: the diagonal if that is large enough, or else the one in the emptiest column. */
static Index pivot_in(const Active *a, Index row) {
    const List *entries = a->rows + row;
    double largest = 0;
    Index best = -1;
    for (Index k = 0; k < entries->length; k++) largest = fmax(largest, fabs(entries->value[k]));
    for (Index k = 0; k < entries->length; k++) {
        const Index column = entries->index[k];
        const double size = fabs(entries->value[k]);
        if (column == a->mate[row] && size > CHOSEN_PIVOT * largest) return k;
        if (size > 0.1 * largest && (best < 0 || a->column_count[column] < a->column_count[entries->index[best]]))
            best = k;
    }
    return best;
}

static double take(List *list, Index k) {
    const double value = list->value[k];
    list->length--;
    list->index[k] = list->index[list->length];
    list->value[k] = list->value[list->length];
    return value;
}

/* Takes the multiple of the pivot's row from `row` that clears its entry in the pivot's column. */
static void clear_entry(Active *a, Index row, const List *pivots, Index column, double pivot) {
    List *entries = a->rows + row;
    Index k = 0;
    while (entries->index[k] != column) k++;
    const double multiple = take(entries, k) / pivot;
    for (k = 0; k < entries->length; k++) a->place[entries->index[k]] = k;
    for (k = 0; k < pivots->length; k++) {
        const Index other = pivots->index[k];
        if (a->place[other] >= 0) {
            entries->value[a->place[other]] -= multiple * pivots->value[k];
        } else {
            append(a, entries, other, -multiple * pivots->value[k]);
            append(a, a->columns + other, row, 0);
            a->column_count[other]++;
        }
    }
    for (k = 0; k < entries->length; k++) a->place[entries->index[k]] = -1;
}

static int eliminate(Active *a, Factors *f, Index step) {
    const Index row = cheapest_row(a), k = pivot_in(a, row);
    if (k < 0) return 0;
    List *pivots = a->rows + row;
    const Index column = pivots->index[k], displaced = a->mate_of[column];
    const double pivot = take(pivots, k);
    a->mate[displaced] = a->mate[row];
    a->mate_of[a->mate[row]] = displaced;
    a->eliminated[row] = 1;
    f->pivot_row[step] = row;
    f->pivot_column[step] = column;
    f->step_of_column[column] = step;
    const List *below = a->columns + column;
    for (Index j = 0; j < below->length && !a->out_of_memory; j++) {
        if (a->eliminated[below->index[j]]) continue;
        clear_entry(a, below->index[j], pivots, column, pivot);
        append(a, a->lower + below->index[j], step, 0);
    }
    for (Index j = 0; j < pivots->length; j++) a->column_count[pivots->index[j]]--;
    for (Index j = 0; j < pivots->length; j++) bid(a, a->mate_of[pivots->index[j]]);
    for (Index j = 0; j < below->length; j++)
        if (!a->eliminated[below->index[j]]) bid(a, below->index[j]);
    if (displaced != row) bid(a, displaced);
    return !a->out_of_memory;
}

static int fill(Active *a, const Sparse *matrix) {
    const Index size = a->size = matrix->size;
    a->rows = calloc(3 * (size_t)size, sizeof(List));
    a->column_count = calloc(4 * (size_t)size, sizeof(Index));
    a->eliminated = calloc(size, 1);
    if (!a->rows || !a->column_count || !a->eliminated) return 0;
    a->columns = a->rows + size, a->lower = a->columns + size;
    a->mate = a->column_count + size, a->mate_of = a->mate + size, a->place = a->mate_of + size;
    for (Index row = 0; row < size; row++) {
        a->mate[row] = a->mate_of[row] = row;
        a->place[row] = -1;
        for (Index slot = matrix->starts[row]; slot < matrix->starts[row + 1]; slot++) {
            append(a, a->rows + row, matrix->columns[slot], matrix->values[slot]);
            append(a, a->columns + matrix->columns[slot], row, 0);
            a->column_count[matrix->columns[slot]]++;
        }
    }
    for (Index row = 0; row < size; row++) bid(a, row);
    return !a->out_of_memory;
}

static void empty(Active *a) {
    for (Index k = 0; a->rows && k < 3 * a->size; k++) free(a->rows[k].value);
    free(a->rows), free(a->column_count), free(a->eliminated), free(a->heap);
}

/* Lists the entries of L or U column by column, from the first column on or from the last. Leaves the end of each
   column, counted from the first entry, in `next`. */
static void order_by_column(const Factors *f, const Index *starts, int backwards, Index *next) {
    memset(next, 0, (f->size + 1) * sizeof(Index));
#define TURN(entry) (backwards ? f->size - 1 - f->steps[entry] : f->steps[entry])
    for (Index entry = starts[0]; entry < starts[f->size]; entry++) next[TURN(entry) + 1]++;
    for (Index turn = 0; turn < f->size; turn++) next[turn + 1] += next[turn];
    for (Index step = 0; step < f->size; step++)
        for (Index entry = starts[step]; entry < starts[step + 1]; entry++) {
            const Index at = starts[0] + next[TURN(entry)]++;
            f->by_column[at] = entry;
            f->owner[at] = step;
        }
}

static int allocate(Factors *f, size_t slots) {
    const size_t size = f->size, entries = f->entries;
    f->steps = calloc(4 * entries + size + 2, sizeof(Index));
    f->values = calloc(entries + 4 * size + slots, sizeof(double));
    f->updates = malloc((entries + 1) * sizeof(Update));
    if (!f->steps || !f->values || !f->updates) return 0;
    f->by_column = f->steps + entries, f->owner = f->by_column + entries, f->update_of = f->owner + entries;
    f->column_starts = f->update_of + entries;
    f->pivots = f->values + entries, f->inverse = f->pivots + size, f->inherited = f->inverse + size;
    f->work = f->inherited + size, f->factorised = f->work + size;
    for (size_t entry = 0; entry < entries; entry++) f->update_of[entry] = f->entries;
    return 1;
}

static int keep_pattern(const Active *a, Factors *f, Index slots) {
    const Index size = f->size;
    for (Index step = 0; step < size; step++)
        f->l_starts[step + 1] = f->l_starts[step] + a->lower[f->pivot_row[step]].length;
    f->u_starts[0] = f->l_starts[size];
    for (Index step = 0; step < size; step++)
        f->u_starts[step + 1] = f->u_starts[step] + a->rows[f->pivot_row[step]].length;
    f->entries = f->u_starts[size];
    if (!allocate(f, slots)) return 0;
    for (Index step = 0; step < size; step++) {
        const List *earlier = a->lower + f->pivot_row[step], *later = a->rows + f->pivot_row[step];
        for (Index k = 0; k < earlier->length; k++) f->steps[f->l_starts[step] + k] = earlier->index[k];
        for (Index k = 0; k < later->length; k++)
            f->steps[f->u_starts[step] + k] = f->step_of_column[later->index[k]];
    }
    order_by_column(f, f->u_starts, 1, f->column_starts + 1);
    order_by_column(f, f->l_starts, 0, f->column_starts + 1);
    return 1;
}

Factors *lu_analyse(const Sparse *matrix) {
    const Index size = matrix->size;
    Active active = {0};
    Factors *f = calloc(1, sizeof *f);
    int sound = f && (f->pivot_row = calloc(5 * (size_t)size + 2, sizeof(Index))) && fill(&active, matrix);
    if (sound) {
        f->size = size;
        f->pivot_column = f->pivot_row + size, f->step_of_column = f->pivot_column + size;
        f->l_starts = f->step_of_column + size, f->u_starts = f->l_starts + size + 1;
    }
    for (Index step = 0; sound && step < size; step++) sound = eliminate(&active, f, step);
    sound = sound && keep_pattern(&active, f, matrix->starts[size]);
    empty(&active);
    if (sound) return f;
    lu_free(f);
    return NULL;
}

void lu_free(Factors *f) {
    if (!f) return;
    free(f->pivot_row), free(f->steps), free(f->values), free(f->updates), free(f);
}

/* ---- Factorising with those pivots, and solving ---- */

/* Stores a value of L or U. One that was zero until now has no place among the updates yet. */
static inline void store(Factors *f, Index entry, double value) {
    f->values[entry] = f->updates[f->update_of[entry]].value = value;
    f->unlisted |= (f->update_of[entry] == f->entries) & (value != 0);
}

/* The row of that step in L, D and U, from the rows of U above it. `work` is zero before and after. Gives by how
   much its row of D U has moved, or -1 if the pivot is too small. */
static double factorise_row(Factors *f, const Sparse *matrix, Index step) {
    double *restrict work = f->work;
    const Index *restrict u_starts = f->u_starts, *restrict steps = f->steps;
    const Index row = f->pivot_row[step];
    for (Index slot = matrix->starts[row]; slot < matrix->starts[row + 1]; slot++)
        work[f->step_of_column[matrix->columns[slot]]] = f->factorised[slot] = matrix->values[slot];
    for (Index entry = f->l_starts[step]; entry < f->l_starts[step + 1]; entry++) {
        const Index earlier = steps[entry];
        const double value = work[earlier];
        work[earlier] = 0;
        store(f, entry, value * f->inverse[earlier]);
        for (Index k = u_starts[earlier]; k < u_starts[earlier + 1]; k++) work[steps[k]] -= value * f->values[k];
    }
    const double before = f->pivots[step], pivot = f->pivots[step] = work[step], inverse = 1 / pivot;
    double moved = fabs(pivot - before);
    int sound = isfinite(inverse) != 0;
    f->inverse[step] = inverse;
    work[step] = 0;
    for (Index k = u_starts[step]; k < u_starts[step + 1]; k++) {
        moved += fabs(work[steps[k]] - before * f->values[k]);
        store(f, k, work[steps[k]] * inverse);
        work[steps[k]] = 0;
        sound &= fabs(f->values[k]) < 1 / KEPT_PIVOT;
    }
    return sound ? moved : -1;
}

/* Those of L go by the matrix's rows and those of U by its columns, so that a vector is reordered only once. */
static Index list_updates(Factors *f, Index from, Index to, const Index *places, Index count) {
    for (Index at = from; at < to; at++) {
        const Index entry = f->by_column[at];
        if (f->update_of[entry] == f->entries && f->values[entry] == 0) continue;
        f->updates[count] = (Update){places[f->owner[at]], places[f->steps[entry]], f->values[entry]};
        f->update_of[entry] = count++;
    }
    return count;
}

/* Whether that step's row of L D U is still the matrix's, to within that share of its pivot. */
static int still_serves(const Factors *f, const Sparse *matrix, Index step, double tolerance) {
    const Index row = f->pivot_row[step];
    double error = f->inherited[step];
    for (Index slot = matrix->starts[row]; slot < matrix->starts[row + 1]; slot++)
        error += fabs(matrix->values[slot] - f->factorised[slot]);
    return error < tolerance * fabs(f->pivots[step]);
}

int lu_factorise(Factors *f, const Sparse *matrix, double tolerance) {
    if (!f->is_whole) tolerance = 0;
    f->is_whole = 0;
    memset(f->work, 0, f->size * sizeof(double));
    for (Index step = 0; step < f->size; step++) {
        if (tolerance && still_serves(f, matrix, step, tolerance)) continue;
        const double moved = factorise_row(f, matrix, step);
        if (moved < 0) return 0;
        f->inherited[step] = 0;
        for (Index at = f->column_starts[step]; tolerance && at < f->column_starts[step + 1]; at++)
            f->inherited[f->owner[at]] += fabs(f->values[f->by_column[at]]) * moved;
    }
    if (f->unlisted) {
        f->forward = list_updates(f, 0, f->l_starts[f->size], f->pivot_row, 0);
        f->backward = list_updates(f, f->l_starts[f->size], f->entries, f->pivot_column, f->forward) - f->forward;
    }
    f->unlisted = 0;
    return f->is_whole = 1;
}

static void apply(const Update *restrict updates, Index count, double *restrict x) {
    for (Index k = 0; k < count; k++) x[updates[k].target] -= updates[k].value * x[updates[k].source];
}

void lu_solve(const Factors *f, const double *b, double *x) {
    memcpy(f->work, b, f->size * sizeof(double));
    apply(f->updates, f->forward, f->work);
    for (Index step = 0; step < f->size; step++)
        x[f->pivot_column[step]] = f->work[f->pivot_row[step]] * f->inverse[step];
    apply(f->updates + f->forward, f->backward, x);
}
