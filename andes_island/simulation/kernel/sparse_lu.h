/* LU factors of a sparse matrix whose pattern never changes. sparse_lu.c has the method. */
#include <stdint.h>

/* A square matrix, by rows. */
typedef struct {
    int32_t size;           /* rows and columns */
    const int32_t *starts;  /* the first slot of each row, and then the number of slots */
    const int32_t *columns; /* of each slot */
    const double *values;   /* of each slot */
} Sparse;

typedef struct Factors Factors;

/* Chooses pivots that suit these values. Gives NULL if the matrix is singular, or if memory runs out. */
Factors *lu_analyse(const Sparse *matrix);
/* Factorises with those pivots. Gives 0 if one has become too small, so that others must be chosen. A row
   keeps its factors while they are right to within `tolerance` of its pivot; with 0, all are worked out anew. */
int lu_factorise(Factors *factors, const Sparse *matrix, double tolerance);
/* Solves A x = b. */
void lu_solve(const Factors *factors, const double *b, double *x);
void lu_free(Factors *factors);
