/* Gaussian elimination, P A Q = L D U, for a matrix that is factorised often and solved more often still.

   Pivots are chosen once, by Markowitz's rule (Duff, Erisman and Reid, Direct Methods for Sparse Matrices,
   chapter 7): the next is the one with the least (r - 1)(c - 1), where r and c count the entries that are left in
   its row and its column. That suits block diagrams, whose pattern is far from symmetric. Only diagonal entries
   compete, since a row that a limiter holds keeps no other. One that is small for its row gives way to another.

   Most rows of L and U have one to three entries, and loops that short defeat the processor's prediction. So a
   solution runs through two flat lists of updates, x[target] -= value * x[source]. */
#include "sparse_lu.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define CHOSEN_PIVOT 1e-3 /* its least share of its row's largest entry */
#define KEPT_PIVOT 1e-7   /* the same, once the values have changed */

typedef int32_t Index;

typedef struct {
    Index target, source;
    double value;
} Update;

/* L and U are stored by rows, in the order of the pivots. U has a unit diagonal. */
struct Factors {
    Index size;
    Index *pivot_row, *pivot_column; /* of each step */
    Index *step_of_column;           /* the step at which each column is eliminated */
    Index *l_starts, *l_steps;       /* the earlier steps that each row needs, in rising order */
    Index *u_starts, *u_steps;       /* the later ones that it leads to */
    Index *by_column;                /* the entries of L, and then those of U, in the order of a solution */
    Index *owner;                    /* the step whose row each of those lies in */
    double *l, *u, *inverse;         /* the values, and 1 / D */
    double *work;                    /* one row, or the vector being solved for */
    Update *updates;                 /* by L, and then by U, without those that are zero at present */
    Index forward, backward;         /* how many there are of each */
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

/* Lists the entries of L or U column by column, from the first column on or from the last. */
static int order_by_column(const Factors *f, const Index *starts, const Index *steps, int backwards, Index offset) {
    Index *next = calloc(f->size + 1, sizeof(Index));
    if (!next) return 0;
#define TURN(entry) (backwards ? f->size - 1 - steps[entry] : steps[entry])
    for (Index entry = 0; entry < starts[f->size]; entry++) next[TURN(entry) + 1]++;
    for (Index turn = 0; turn < f->size; turn++) next[turn + 1] += next[turn];
    for (Index step = 0; step < f->size; step++)
        for (Index entry = starts[step]; entry < starts[step + 1]; entry++) {
            const Index at = offset + next[TURN(entry)]++;
            f->by_column[at] = entry;
            f->owner[at] = step;
        }
    free(next);
    return 1;
}

static int keep_pattern(const Active *a, Factors *f) {
    const Index size = f->size;
    for (Index step = 0; step < size; step++) {
        f->l_starts[step + 1] = f->l_starts[step] + a->lower[f->pivot_row[step]].length;
        f->u_starts[step + 1] = f->u_starts[step] + a->rows[f->pivot_row[step]].length;
    }
    const size_t lower = f->l_starts[size], entries = lower + f->u_starts[size];
    f->l_steps = malloc((3 * entries + 1) * sizeof(Index));
    f->l = calloc(entries + 2 * (size_t)size, sizeof(double));
    f->updates = malloc((entries + 1) * sizeof(Update));
    if (!f->l_steps || !f->l || !f->updates) return 0;
    f->u_steps = f->l_steps + lower, f->by_column = f->l_steps + entries, f->owner = f->by_column + entries;
    f->u = f->l + lower, f->inverse = f->l + entries, f->work = f->inverse + size;
    for (Index step = 0; step < size; step++) {
        const List *earlier = a->lower + f->pivot_row[step], *later = a->rows + f->pivot_row[step];
        for (Index k = 0; k < earlier->length; k++) f->l_steps[f->l_starts[step] + k] = earlier->index[k];
        for (Index k = 0; k < later->length; k++)
            f->u_steps[f->u_starts[step] + k] = f->step_of_column[later->index[k]];
    }
    return order_by_column(f, f->l_starts, f->l_steps, 0, 0) && order_by_column(f, f->u_starts, f->u_steps, 1, lower);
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
    sound = sound && keep_pattern(&active, f);
    empty(&active);
    if (sound) return f;
    lu_free(f);
    return NULL;
}

void lu_free(Factors *f) {
    if (!f) return;
    free(f->pivot_row), free(f->l_steps), free(f->l), free(f->updates), free(f);
}

/* ---- Factorising with those pivots, and solving ---- */

/* The row of that step in L, D and U, from the rows of U above it. `work` is zero before and after. */
static int factorise_row(Factors *f, const Sparse *matrix, Index step) {
    double *restrict work = f->work;
    const Index *restrict u_starts = f->u_starts, *restrict u_steps = f->u_steps;
    const Index row = f->pivot_row[step];
    for (Index slot = matrix->starts[row]; slot < matrix->starts[row + 1]; slot++)
        work[f->step_of_column[matrix->columns[slot]]] = matrix->values[slot];
    for (Index entry = f->l_starts[step]; entry < f->l_starts[step + 1]; entry++) {
        const Index earlier = f->l_steps[entry];
        const double value = work[earlier];
        work[earlier] = 0;
        f->l[entry] = value * f->inverse[earlier];
        for (Index k = u_starts[earlier]; k < u_starts[earlier + 1]; k++) work[u_steps[k]] -= value * f->u[k];
    }
    const double inverse = f->inverse[step] = 1 / work[step];
    int sound = isfinite(inverse) != 0;
    work[step] = 0;
    for (Index k = u_starts[step]; k < u_starts[step + 1]; k++) {
        f->u[k] = work[u_steps[k]] * inverse;
        work[u_steps[k]] = 0;
        sound &= fabs(f->u[k]) < 1 / KEPT_PIVOT;
    }
    return sound;
}

/* Those of L go by the matrix's rows and those of U by its columns, so that a vector is reordered only once. */
static Index list_updates(Factors *f, Index from, Index to, const double *values, const Index *steps,
                          const Index *places, Update *updates) {
    Index count = 0;
    for (Index at = from; at < to; at++) {
        const Index entry = f->by_column[at];
        updates[count] = (Update){places[f->owner[at]], places[steps[entry]], values[entry]};
        count += values[entry] != 0;
    }
    return count;
}

int lu_factorise(Factors *f, const Sparse *matrix) {
    const Index lower = f->l_starts[f->size], entries = lower + f->u_starts[f->size];
    memset(f->work, 0, f->size * sizeof(double));
    for (Index step = 0; step < f->size; step++)
        if (!factorise_row(f, matrix, step)) return 0;
    f->forward = list_updates(f, 0, lower, f->l, f->l_steps, f->pivot_row, f->updates);
    f->backward = list_updates(f, lower, entries, f->u, f->u_steps, f->pivot_column, f->updates + f->forward);
    return 1;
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
